# A project outside gr-otfs that uses the installed library.
cmake_minimum_required(VERSION 3.19)
project(loopback LANGUAGES CXX C)

find_package(gnuradio-otfs 1.0 REQUIRED)
find_package(Gnuradio REQUIRED COMPONENTS blocks)

add_executable(loopback loopback.cc)
target_link_libraries(loopback PRIVATE gnuradio::gnuradio-otfs gnuradio::gnuradio-blocks)
