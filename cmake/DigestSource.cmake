# Installs a digest of the C++ source beside the compiled core. Saved sweeps are keyed by it, so
# counts of one decoder are never added to those of another. Unlike a digest of the library itself,
# it is the same on every machine of a cluster.

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc *.h)
list(APPEND sources ${CMAKE_CURRENT_SOURCE_DIR}/CMakeLists.txt)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sources})
set(digests)
foreach(source IN LISTS sources)
  file(SHA256 ${source} digest)
  string(APPEND digests ${digest})
endforeach()
string(SHA256 digest "${digests}")
file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/core.sha256 "${digest}\n")
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/core.sha256 DESTINATION ${MLCM_PYTHON_DIR}/mlcm)
