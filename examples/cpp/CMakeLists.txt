cmake_minimum_required(VERSION 3.22)
project(two_levels CXX)

find_package(mlcm 0.1 REQUIRED)
add_executable(two_levels two_levels.cc)
target_link_libraries(two_levels PRIVATE mlcm::core)
