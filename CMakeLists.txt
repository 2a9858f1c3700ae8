# Installs the module, the command, the GRC blocks and the examples. Numba compiles the detector later, on first use.
cmake_minimum_required(VERSION 3.16...3.31)
project(gr-qlnum LANGUAGES NONE)

include(cmake/python.cmake)

set(block_dir share/gnuradio/grc/blocks)
set(example_dir share/gnuradio/examples/qlnum)
set(module_dir "${python_dir}/gnuradio/qlnum")

# The command finds the module relative to itself, so it runs under any prefix, and from a DESTDIR too.
get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}" ABSOLUTE)
get_filename_component(full_python_dir "${python_dir}" ABSOLUTE BASE_DIR "${prefix}")
file(RELATIVE_PATH python_dir_from_bin "${prefix}/bin" "${full_python_dir}")
configure_file(cmake/command.py.in bin/gr-qlnum @ONLY)

install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/gr-qlnum" DESTINATION bin)
install(DIRECTORY python/qlnum/ DESTINATION "${module_dir}" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${block_dir} FILES_MATCHING PATTERN *.yml)
install(DIRECTORY examples/ DESTINATION ${example_dir} PATTERN __pycache__ EXCLUDE)
install(FILES MANIFEST.yml DESTINATION share/gnuradio/manifests/qlnum)

add_custom_target(uninstall COMMAND "${CMAKE_COMMAND}" -P "${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake" VERBATIM)

# ctest asks whether the source works with this machine's GNU Radio, and needs no test framework.
# The whole suite is ./gr-qlnum test.
enable_testing()
set(stage "${PROJECT_BINARY_DIR}/test_modules")
file(MAKE_DIRECTORY "${stage}/gnuradio")
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/python/qlnum" "${stage}/gnuradio/qlnum" SYMBOLIC)
add_test(NAME flowgraph COMMAND "${PYTHON_EXECUTABLE}" -B "${PROJECT_SOURCE_DIR}/tests/qa_flowgraph.py")
set_tests_properties(flowgraph PROPERTIES
    TIMEOUT 600  # it compiles the detector
    ENVIRONMENT "PYTHONPATH=${stage}:$ENV{PYTHONPATH};GRC_BLOCKS_PATH=${PROJECT_SOURCE_DIR}/grc")
