cmake_minimum_required(VERSION 3.22...3.31)
project(virtual_radio LANGUAGES CXX)

find_package(SoapySDR CONFIG REQUIRED)
add_library(virtual_radio MODULE module.cc)
target_compile_features(virtual_radio PRIVATE cxx_std_17)
target_compile_options(virtual_radio PRIVATE -O2 -Wall -Wextra
                       $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
target_link_libraries(virtual_radio PRIVATE SoapySDR)
# SoapySDR loads every library in the folder that it is given.
set_target_properties(virtual_radio PROPERTIES LIBRARY_OUTPUT_DIRECTORY modules)
