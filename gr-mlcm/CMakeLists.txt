function(glob_sources result)
  list(TRANSFORM ARGN APPEND /*.cc)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  set(${result} ${sources} PARENT_SCOPE)
endfunction()

glob_sources(core_sources lib/analysis lib/batch lib/bch lib/codes lib/constellation lib/erasure
             lib/ldpc lib/polar lib/reed_solomon lib/schemes lib/shaping lib/simulation lib/trellis
             lib/turbo)
add_library(mlcm_core STATIC ${core_sources})
target_include_directories(mlcm_core PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                           PRIVATE lib)
target_compile_features(mlcm_core PUBLIC cxx_std_17)
target_link_libraries(mlcm_core PRIVATE hwy::hwy Threads::Threads)
# Without fused multiply-adds every instruction set rounds alike, and so decodes alike.
target_compile_options(mlcm_core PRIVATE -ffp-contract=off -fno-math-errno -fno-trapping-math)
target_compile_options(mlcm_core PRIVATE "SHELL:-include ${CMAKE_CURRENT_SOURCE_DIR}/lib/batch/targets.h")

if(NOT MLCM_PYTHON)
  return()
endif()

find_package(Eigen3 CONFIG REQUIRED)
find_path(FFTW_INCLUDE_DIR fftw3.h REQUIRED)
find_library(FFTW_LIBRARY fftw3f REQUIRED)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads REQUIRED)
file(GLOB_RECURSE modem_sources CONFIGURE_DEPENDS lib/phy/*.cc)
add_library(mlcm_modem STATIC ${modem_sources})
target_include_directories(mlcm_modem PUBLIC include PRIVATE lib ${FFTW_INCLUDE_DIR})
target_link_libraries(mlcm_modem PRIVATE mlcm_core Eigen3::Eigen hwy::hwy ${FFTW_LIBRARY}
                      ${FFTW_THREADS_LIBRARY})
target_compile_options(mlcm_modem PRIVATE -fno-math-errno -fno-trapping-math -fopenmp-simd
                       $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)

# pybind11's own way to take the GIL crashes under Python 3.13, when a thread of ours leaves an array
# behind in a threading.local. This has it use Python's way.
set(python_gil PYBIND11_SIMPLE_GIL_MANAGEMENT)

pybind11_add_module(_core NO_EXTRAS bindings/bch.cc bindings/bursts.cc bindings/core.cc bindings/codes.cc
                    bindings/erasure.cc bindings/ldpc.cc bindings/modem.cc bindings/polar.cc
                    bindings/python_code.cc bindings/satellite.cc bindings/simulation.cc
                    bindings/streams.cc bindings/trellises.cc)
target_include_directories(_core PRIVATE lib)
target_compile_definitions(_core PRIVATE ${python_gil})
target_link_libraries(_core PRIVATE mlcm_core mlcm_modem)
install(TARGETS _core DESTINATION ${MLCM_PYTHON_DIR}/mlcm)
include(../cmake/DigestSource.cmake)
if(NOT SKBUILD)
  install(DIRECTORY python/mlcm DESTINATION ${MLCM_PYTHON_DIR} PATTERN __pycache__ EXCLUDE)
endif()

if(NOT MLCM_BLOCKS)
  return()
endif()

find_path(SOXR_INCLUDE_DIR soxr.h REQUIRED)
find_library(SOXR_LIBRARY soxr REQUIRED)
glob_sources(block_sources blocks lib/radio)
pybind11_add_module(_blocks NO_EXTRAS bindings/blocks.cc ${block_sources})
target_include_directories(_blocks PRIVATE blocks lib ${SOXR_INCLUDE_DIR})
target_compile_definitions(_blocks PRIVATE ${python_gil})
target_link_libraries(_blocks PRIVATE mlcm_core mlcm_modem gnuradio::gnuradio-runtime
                      gnuradio::gnuradio-fec gnuradio::gnuradio-fft ${SOXR_LIBRARY})
# GNU Radio's headers take longer to compile than the blocks, so compile them once.
set_target_properties(_blocks PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(bindings/blocks.cc lib/radio/burst_shaper.cc lib/radio/resampler.cc
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
install(TARGETS _blocks DESTINATION ${MLCM_PYTHON_DIR}/mlcm)
if(NOT SKBUILD_STATE STREQUAL editable) # an editable install finds it in the checkout
  install(FILES python/gnuradio/mlcm/__init__.py DESTINATION ${MLCM_PYTHON_DIR}/gnuradio/mlcm)
endif()
