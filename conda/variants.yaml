# For a build outside conda-forge. A feedstock takes these from conda-forge's own pins.
c_compiler_version: ["15"]
cxx_compiler_version: ["15"]
c_stdlib: [sysroot]
c_stdlib_version: ["2.17"]
gnuradio_core: ["3.10.12"]
python: ["3.10"] # the oldest that gr-mlcm supports
