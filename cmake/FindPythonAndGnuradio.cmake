# Chooses a Python, and a pybind11 that suits the GNU Radio which that Python imports.
# Sets MLCM_BLOCKS, MLCM_PYTHON_DIR and MLCM_DATA_DIR.

set(ENABLE_PYTHON OFF) # keeps GNU Radio from looking for a Python of its own
if(MLCM_GNURADIO)
  find_package(Gnuradio 3.10 QUIET COMPONENTS blocks fec fft)
endif()
if(Gnuradio_FOUND)
  get_target_property(includes gnuradio::gnuradio-runtime INTERFACE_INCLUDE_DIRECTORIES)
  list(GET includes 0 includes)
  cmake_path(GET includes PARENT_PATH gnuradio_prefix)
  if(NOT DEFINED ENV{VIRTUAL_ENV}) # pip has already set Python_EXECUTABLE
    find_program(Python_EXECUTABLE python3 HINTS ${gnuradio_prefix}/bin)
  endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

function(ask_python answer)
  execute_process(
    COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/ask_python.py ${ARGN}
    OUTPUT_VARIABLE output OUTPUT_STRIP_TRAILING_WHITESPACE)
  set(${answer} "${output}" PARENT_SCOPE)
endfunction()

if(MLCM_GNURADIO)
  ask_python(gnuradio_extension gnuradio)
endif()
set(MLCM_BLOCKS OFF)
if(gnuradio_extension AND Gnuradio_FOUND)
  set(MLCM_BLOCKS ON)
  find_package(pybind11 CONFIG QUIET PATHS ${gnuradio_prefix} NO_DEFAULT_PATH)
elseif(gnuradio_extension OR MLCM_GNURADIO STREQUAL ON)
  message(FATAL_ERROR "The blocks need GNU Radio's headers (gnuradio-dev) and a Python that "
                      "imports gnuradio.gr. -DMLCM_GNURADIO=OFF builds without them.")
endif()
find_package(pybind11 CONFIG REQUIRED)
if(MLCM_BLOCKS)
  include(${CMAKE_CURRENT_LIST_DIR}/MatchPybindAbi.cmake)
  match_pybind_abi(${gnuradio_extension})
endif()

if(SKBUILD)
  set(MLCM_PYTHON_DIR .)
  set(MLCM_DATA_DIR ${SKBUILD_DATA_DIR}/share)
else()
  ask_python(MLCM_PYTHON_DIR site ${CMAKE_INSTALL_PREFIX})
  set(MLCM_DATA_DIR share)
endif()
