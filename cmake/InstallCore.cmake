# The core for other C++ projects: find_package(mlcm) gives the target mlcm::core.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/mlcm)

set_target_properties(mlcm_core PROPERTIES EXPORT_NAME core)
install(TARGETS mlcm_core EXPORT mlcm-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY gr-mlcm/include/mlcm TYPE INCLUDE)
install(EXPORT mlcm-targets NAMESPACE mlcm:: DESTINATION ${package_dir})
write_basic_package_version_file(mlcm-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/mlcm-config.cmake ${PROJECT_BINARY_DIR}/mlcm-config-version.cmake
        DESTINATION ${package_dir})
