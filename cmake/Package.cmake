# The .deb that cpack makes.

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "gr-otfs maintainers" CACHE STRING "The package's Maintainer field")
set(CPACK_PACKAGE_DESCRIPTION
  "Blocks, a Python API and the otfs command, which measure range and velocity
with OTFS frames, in simulation, from recordings or with a USRP.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gnuradio-dev, python3-pip")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
  ${CMAKE_CURRENT_LIST_DIR}/debian/postinst ${CMAKE_CURRENT_LIST_DIR}/debian/prerm)

# The extension module fits one minor version of Python.
math(EXPR next_minor "${PYTHON_VERSION_MINOR} + 1")
file(STRINGS cmake/debian/depends depends)
list(APPEND depends "python3 (>= 3.${PYTHON_VERSION_MINOR})" "python3 (<< 3.${next_minor})")
list(JOIN depends ", " CPACK_DEBIAN_PACKAGE_DEPENDS)

include(CPack)
