# What a prefix, a .deb or a wheel gets. Every path in it is relative, so a prefix can be moved.

if(SKBUILD) # A wheel holds no links and no headers, and pip writes the command.
  set(python_dir gnuradio/otfs)
  set(library_dir ${python_dir})
  set(data_dir ${SKBUILD_DATA_DIR}/share)
else()
  execute_process(
    COMMAND ${PYTHON_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/site_dir.py ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE site_dir OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  set(python_dir ${site_dir}/gnuradio/otfs)
  set(library_dir ${CMAKE_INSTALL_LIBDIR})
  set(data_dir ${CMAKE_INSTALL_DATADIR})
  set_target_properties(gnuradio-otfs
    PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
endif()

install(TARGETS gnuradio-otfs EXPORT gnuradio-otfs LIBRARY DESTINATION ${library_dir})

if(OTFS_BUILD_PYTHON)
  file(RELATIVE_PATH to_library /${python_dir} /${library_dir})
  set_target_properties(_native PROPERTIES INSTALL_RPATH $ORIGIN/${to_library})
  install(TARGETS _native LIBRARY DESTINATION ${python_dir})
  install(DIRECTORY python/otfs/ DESTINATION ${python_dir} PATTERN __pycache__ EXCLUDE)
  install(DIRECTORY grc/ DESTINATION ${data_dir}/gnuradio/grc/blocks)
  # Not every *.py: GRC writes one beside each flowgraph that it runs.
  file(GLOB examples examples/*.grc examples/*.ipynb examples/*.toml examples/subscriber.py)
  foreach(example IN LISTS examples)
    file(REAL_PATH ${example} example) # A link into the checkout would dangle.
    install(FILES ${example} DESTINATION ${data_dir}/gnuradio/examples/otfs)
  endforeach()
endif()

if(SKBUILD)
  return()
endif()

install(DIRECTORY include/ TYPE INCLUDE)
install(FILES README.md LICENSE TYPE DOC)
install(DIRECTORY docs TYPE DOC)

include(CMakePackageConfigHelpers)
write_basic_package_version_file(gnuradio-otfsConfigVersion.cmake COMPATIBILITY SameMajorVersion)
set(package_dir ${library_dir}/cmake/gnuradio-otfs)
install(EXPORT gnuradio-otfs NAMESPACE gnuradio:: FILE gnuradio-otfsTargets.cmake
  DESTINATION ${package_dir})
install(FILES cmake/gnuradio-otfsConfig.cmake ${PROJECT_BINARY_DIR}/gnuradio-otfsConfigVersion.cmake
  DESTINATION ${package_dir})

if(OTFS_BUILD_PYTHON)
  file(RELATIVE_PATH to_site /${CMAKE_INSTALL_BINDIR} /${site_dir})
  configure_file(cmake/otfs.in command/otfs @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/command/otfs TYPE BIN)
  install(CODE "
    if(NOT DEFINED ENV{DESTDIR})
      execute_process(COMMAND ${PYTHON_EXECUTABLE} -B
        \"\${CMAKE_INSTALL_PREFIX}/${CMAKE_INSTALL_BINDIR}/otfs\" paths)
    endif()")
endif()

add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P ${CMAKE_CURRENT_LIST_DIR}/Uninstall.cmake)

include(cmake/Package.cmake)
