cmake_minimum_required(VERSION 3.22...3.31)
project(virtual_radio LANGUAGES CXX)

find_package(SoapySDR CONFIG REQUIRED)
set(CMAKE_CXX_STANDARD 17)
add_compile_options(-O3 -Wall -Wextra $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
link_libraries(SoapySDR)

add_library(virtual_radio MODULE module.cc)
# SoapySDR loads every library in the folder that it is given.
set_target_properties(virtual_radio PROPERTIES LIBRARY_OUTPUT_DIRECTORY modules)

function(stand_in name header)
  find_file(${name}_header ${header})
  if(${name}_header)
    add_library(${name} SHARED lib${name}.cc)
    # This makes the names .so.0 and .so.2, since distributions differ in which the driver asks for.
    set_target_properties(${name} PROPERTIES VERSION 2 SOVERSION 0 LIBRARY_OUTPUT_DIRECTORY stand-ins)
  endif()
endfunction()
stand_in(hackrf libhackrf/hackrf.h)
stand_in(rtlsdr rtl-sdr.h)
