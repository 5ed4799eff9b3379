# Each file in tests/cpp is a program that ctest runs.
add_custom_target(cpp_tests)
file(GLOB programs CONFIGURE_DEPENDS tests/cpp/*.cc)
foreach(source IN LISTS programs)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE gnuradio-otfs)
  target_compile_options(${name} PRIVATE -O1 -UNDEBUG)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY tests)
  add_dependencies(cpp_tests ${name})
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES TIMEOUT 300
    ENVIRONMENT TSAN_OPTIONS=suppressions=${CMAKE_CURRENT_LIST_DIR}/thread_sanitizer.supp)
endforeach()

# The software radio: one module that UHD and SoapySDR both load. UHD tries every file in its folder.
find_package(UHD REQUIRED CONFIG)
find_package(SoapySDR REQUIRED CONFIG)
file(GLOB softradio_sources CONFIGURE_DEPENDS tests/softradio/*.cc)
add_library(softradio MODULE EXCLUDE_FROM_ALL ${softradio_sources})
target_include_directories(softradio SYSTEM PRIVATE ${UHD_INCLUDE_DIRS})
target_link_libraries(softradio PRIVATE gnuradio-otfs ${UHD_LIBRARIES} SoapySDR)
set_target_properties(softradio PROPERTIES LIBRARY_OUTPUT_DIRECTORY softradio)
