# Two extensions share types only if pybind11 gives them the same id. Equal versions do not ensure
# that, so the ids themselves are compared.

function(pybind_id_in binary id)
  set(pattern "__pybind11_internals_v[0-9A-Za-z_]+__")
  file(STRINGS ${binary} line REGEX ${pattern} LIMIT_COUNT 1)
  string(REGEX MATCH ${pattern} found "${line}")
  set(${id} "${found}" PARENT_SCOPE)
endfunction()

function(match_pybind_abi gnuradio_extension)
  pybind_id_in(${gnuradio_extension} needed)
  if(needed MATCHES "_v[0-9]+__$") # conda-forge leaves out the platform
    set_property(TARGET pybind11::pybind11_headers APPEND PROPERTY INTERFACE_COMPILE_DEFINITIONS
                 PYBIND11_COMPILER_TYPE="" PYBIND11_STDLIB="" PYBIND11_BUILD_ABI="")
  endif()

  set(probe ${CMAKE_BINARY_DIR}/pybind_id)
  file(WRITE ${probe}.cc "#include <pybind11/pybind11.h>\nconst char* id = PYBIND11_INTERNALS_ID;\n")
  set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
  try_compile(compiled ${probe} ${probe}.cc COPY_FILE ${probe}.a OUTPUT_VARIABLE log
              LINK_LIBRARIES pybind11::pybind11_headers Python::Module)
  if(NOT compiled)
    message(FATAL_ERROR "pybind11 ${pybind11_VERSION} does not compile:\n${log}")
  endif()
  pybind_id_in(${probe}.a ours)
  if(NOT ours STREQUAL needed)
    message(FATAL_ERROR "pybind11 ${pybind11_VERSION} gives ${ours}, but GNU Radio needs ${needed}. "
                        "Install the pybind11 that GNU Radio was built with: pybind11-dev on Debian "
                        "and Ubuntu; `gnuradio-config-info --pybind` prints its version.")
  endif()
endfunction()
