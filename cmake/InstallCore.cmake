# The core for other C++ projects: find_package(mlcm) gives the target mlcm::core.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/mlcm)

set_target_properties(mlcm_core PROPERTIES EXPORT_NAME core)
install(TARGETS mlcm_core EXPORT mlcm-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
# These build schemes and run them. The other headers are those of the kernels.
set(headers batch code codes constellation ldpc multilevel new_radio permutation polar
    reed_solomon scheme shaping trellis trellis_coded types)
list(TRANSFORM headers REPLACE .+ gr-mlcm/include/mlcm/\\0.h)
install(FILES ${headers} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/mlcm)
install(EXPORT mlcm-targets NAMESPACE mlcm:: DESTINATION ${package_dir})
write_basic_package_version_file(mlcm-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/mlcm-config.cmake ${PROJECT_BINARY_DIR}/mlcm-config-version.cmake
        DESTINATION ${package_dir})
