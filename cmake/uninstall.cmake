# Removes what the last install from this build folder wrote.

if(NOT EXISTS "${CMAKE_CURRENT_BINARY_DIR}/install_manifest.txt")
    message(FATAL_ERROR "Nothing was installed from this build folder.")
endif()

file(STRINGS "${CMAKE_CURRENT_BINARY_DIR}/install_manifest.txt" files ENCODING UTF-8)
foreach(file IN LISTS files)
    set(path "$ENV{DESTDIR}${file}")
    # Our own folders go whole: left with only bytecode in it, the module's would still import.
    if(path MATCHES "^(.*/gnuradio/qlnum)/_version[.]py$")
        set(path "${CMAKE_MATCH_1}")
    elseif(path MATCHES "^(.*/share/gnuradio/(examples|manifests)/qlnum)/[^/]*$")
        set(path "${CMAKE_MATCH_1}")
    endif()
    if(EXISTS "${path}")
        message(STATUS "Removing ${path}")
        file(REMOVE_RECURSE "${path}")
    endif()
    if(EXISTS "${path}")
        message(FATAL_ERROR "Cannot remove ${path}. Uninstall as the user who installed it.")
    endif()
endforeach()
