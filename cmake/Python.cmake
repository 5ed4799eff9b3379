# The Python package: its extension module, and a copy of links that imports from the build tree.

# Only the pybind11 that GNU Radio was built with can derive from its classes, so one that pip or
# an environment puts on the search path is passed over.
find_package(pybind11 QUIET CONFIG NO_CMAKE_PATH NO_CMAKE_ENVIRONMENT_PATH NO_PACKAGE_ROOT_PATH
  NO_SYSTEM_ENVIRONMENT_PATH)
find_package(pybind11 REQUIRED CONFIG)

set(stage ${PROJECT_BINARY_DIR}/python/gnuradio/otfs)

file(GLOB bindings CONFIGURE_DEPENDS python/bindings/*.cc)
pybind11_add_module(_native NO_EXTRAS ${bindings})
target_link_libraries(_native PRIVATE gnuradio-otfs)
target_compile_definitions(_native PRIVATE OTFS_VERSION="${PROJECT_VERSION}")
target_compile_options(_native PRIVATE -O1) # No hot loop is here, and it compiles sooner.
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${stage})

file(MAKE_DIRECTORY ${stage})
file(GLOB staged ${stage}/*)
foreach(path IN LISTS staged)
  if(NOT EXISTS ${path}) # Its source is gone.
    file(REMOVE ${path})
  endif()
endforeach()
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/python/otfs python/otfs/*)
list(REMOVE_ITEM entries __pycache__)
foreach(entry IN LISTS entries)
  if(NOT IS_SYMLINK ${stage}/${entry})
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/python/otfs/${entry} ${stage}/${entry} SYMBOLIC)
  endif()
endforeach()
