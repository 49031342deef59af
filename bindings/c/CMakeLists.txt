# Gives the target `drumhead`: a static library and its header. It needs cargo. See docs/c.md.
cmake_minimum_required(VERSION 3.20)
if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
    project(drumhead C)
endif()

# DRUMHEAD_RUST_TARGET is Rust's name for the processor, such as thumbv7em-none-eabihf. With none, it is this computer's.
# DRUMHEAD_CARGO_DIR is where cargo builds.
if(NOT DRUMHEAD_CARGO_DIR)
    set(DRUMHEAD_CARGO_DIR "${CMAKE_CURRENT_BINARY_DIR}/cargo")
endif()
if(CMAKE_CROSSCOMPILING AND NOT DRUMHEAD_RUST_TARGET)
    message(FATAL_ERROR "drumhead: set DRUMHEAD_RUST_TARGET before add_subdirectory; docs/c.md lists it for each processor")
endif()

get_filename_component(root "${CMAKE_CURRENT_LIST_DIR}/../.." ABSOLUTE)
set(cargo cargo rustc)
if(DRUMHEAD_RUST_TARGET AND CMAKE_HOST_UNIX)
    # This fetches the target's `core` if it is missing.
    set(cargo "${root}/scripts/cargo-for" ${DRUMHEAD_RUST_TARGET} rustc)
elseif(DRUMHEAD_RUST_TARGET)
    list(APPEND cargo --target ${DRUMHEAD_RUST_TARGET})
endif()

# Rust's own archive has copies of memcpy, sinf, libgcc's arithmetic and more, which could clash with the firmware's or take
# their place. So only drumhead's object is taken, and it gets those from the C toolchain.
set(built "${DRUMHEAD_CARGO_DIR}/drumhead-${DRUMHEAD_RUST_TARGET}.o")
set(object "${CMAKE_CURRENT_BINARY_DIR}/drumhead.o")
file(GLOB_RECURSE sources CONFIGURE_DEPENDS "${root}/src/*.rs" "${CMAKE_CURRENT_LIST_DIR}/src/*.rs")
set(copy "${CMAKE_COMMAND}" -E copy)
if(DRUMHEAD_RUST_TARGET MATCHES "-none-" AND CMAKE_OBJCOPY)
    # Newlib's objects have no such note, and GNU ld warns if only some do.
    set(copy "${CMAKE_OBJCOPY}" --remove-section=.note.GNU-stack)
endif()
add_custom_command(
    OUTPUT "${object}"
    COMMAND ${cargo} --locked --package drumhead-c --profile c --crate-type staticlib
            --target-dir "${DRUMHEAD_CARGO_DIR}" -- "--emit=obj=${built}"
    COMMAND ${copy} "${built}" "${object}"
    DEPENDS ${sources} "${root}/Cargo.lock"
    WORKING_DIRECTORY "${root}"
    COMMENT "Building drumhead with cargo"
    VERBATIM USES_TERMINAL)

add_library(drumhead STATIC "${object}")
set_target_properties(drumhead PROPERTIES LINKER_LANGUAGE C)
target_include_directories(drumhead INTERFACE "${CMAKE_CURRENT_LIST_DIR}/include")
if(NOT MSVC)
    target_link_libraries(drumhead INTERFACE m)
    # Each function has a section of its own, so that only those that are called take flash.
    target_link_options(drumhead INTERFACE "LINKER:$<IF:$<PLATFORM_ID:Darwin>,-dead_strip,--gc-sections>")
endif()
