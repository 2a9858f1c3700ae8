# Sets PYTHON_EXECUTABLE, the interpreter that has GNU Radio, and python_dir, where modules go under the prefix.

set(PYTHON_EXECUTABLE "" CACHE FILEPATH "The Python that imports GNU Radio (default: found)")
set(GR_PYTHON_DIR "" CACHE STRING "Where the module goes (default: where that Python looks under the prefix)")

if(PYTHON_EXECUTABLE)
    set(candidates "${PYTHON_EXECUTABLE}")
else()
    # GNU Radio is built for one interpreter, which need not be the first python3 on PATH.
    string(REPLACE ":" "/python3;" on_path "$ENV{PATH}:")
    set(candidates "$ENV{CONDA_PREFIX}/bin/python3" /usr/bin/python3 ${on_path})
    if(NOT DEFINED ENV{CONDA_PREFIX})
        list(POP_FRONT candidates)
    endif()
endif()

foreach(candidate IN LISTS candidates)
    execute_process(
        COMMAND "${candidate}" -c
            "from gnuradio import gr; assert (int(gr.major_version()), int(gr.api_version())) >= (3, 10)"
        RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(NOT failed)
        set(PYTHON_EXECUTABLE "${candidate}")
        break()
    endif()
endforeach()
if(failed)
    message(FATAL_ERROR "Found no Python that imports GNU Radio 3.10. "
        "Install GNU Radio, or name its Python with -DPYTHON_EXECUTABLE=PATH.")
endif()

# Asked of the interpreter, because Debian's folders differ between /usr and /usr/local.
execute_process(
    COMMAND "${PYTHON_EXECUTABLE}" -c [=[
import os, site, sys
searched = [os.path.relpath(folder, sys.argv[1]) for folder in site.getsitepackages()]
usual = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(next((folder for folder in searched if folder.startswith(("lib/", "lib64/"))), usual), end="")
]=] "${CMAKE_INSTALL_PREFIX}"
    OUTPUT_VARIABLE python_dir)
if(GR_PYTHON_DIR)
    set(python_dir "${GR_PYTHON_DIR}")
endif()
message(STATUS "Python: ${PYTHON_EXECUTABLE}; modules go to ${python_dir}")

foreach(module scipy click numba av charset_normalizer matplotlib soundfile sigmf threadpoolctl tqdm)
    execute_process(COMMAND "${PYTHON_EXECUTABLE}" -c "import importlib.util as u; assert u.find_spec('${module}')"
        RESULT_VARIABLE missing OUTPUT_QUIET ERROR_QUIET)
    if(missing)
        message(STATUS "Missing Python package ${module}: docs/install.md says what needs it and how to get it")
    endif()
endforeach()
