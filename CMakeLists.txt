cmake_minimum_required(VERSION 3.19)

set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type")
project(gr-otfs VERSION 1.0.0 DESCRIPTION "OTFS radar sensing for GNU Radio" LANGUAGES CXX C)

option(OTFS_BUILD_PYTHON "Build the Python module" ON)
option(OTFS_BUILD_TESTS "Build the C++ tests and the software radio" OFF)
set(OTFS_SANITIZE "" CACHE STRING "Sanitizers: address,undefined or thread")

find_package(Gnuradio 3.10 REQUIRED COMPONENTS fft)
find_package(FFTW3f REQUIRED)
# Asked for a version, Eigen accepts only its own major one, and 3.4.0 knows no ranges.
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "gr-otfs needs Eigen 3.4 or later, and found ${Eigen3_VERSION}")
endif()
include(GNUInstallDirs)

find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
endif()
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_compile_options(-Wall -Wextra -fopenmp-simd -fno-math-errno -fcx-limited-range
  -fno-semantic-interposition)
if(OTFS_SANITIZE)
  # Optimising instrumented Eigen code takes far longer than running the tests without.
  add_compile_options(-O0 -g1 -fsanitize=${OTFS_SANITIZE} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${OTFS_SANITIZE})
  # A multi-versioned function is resolved before the sanitizer's runtime has started.
  add_compile_definitions(OTFS_NO_CLONES)
endif()

# What it takes to use the headers in lib/, which the bindings and tests do. They are not installed.
add_library(kernels INTERFACE)
target_include_directories(kernels INTERFACE lib)
target_link_libraries(kernels
  INTERFACE gnuradio::gnuradio-fft fftw3f::fftw3f Volk::volk Eigen3::Eigen)

file(GLOB_RECURSE block_sources CONFIGURE_DEPENDS lib/blocks/*.cc lib/io/*.cc)
file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS lib/kernel/*.cc)
# Kernels share the names of some file-local constants.
set_source_files_properties(${kernel_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_library(gnuradio-otfs SHARED ${block_sources} ${kernel_sources})
add_library(gnuradio::gnuradio-otfs ALIAS gnuradio-otfs)
target_compile_features(gnuradio-otfs PUBLIC cxx_std_17)
target_include_directories(gnuradio-otfs
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-otfs PUBLIC gnuradio::gnuradio-runtime $<BUILD_INTERFACE:kernels>)

if(OTFS_BUILD_PYTHON)
  include(cmake/Python.cmake)
endif()
if(OTFS_BUILD_TESTS)
  enable_testing()
  include(cmake/Tests.cmake)
endif()
include(cmake/Install.cmake)
