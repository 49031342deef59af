# cmake -B build --toolchain qemu/toolchain.cmake -DMODEL_DIR=FOLDER_WITH_MODEL_H && cmake --build build
cmake_minimum_required(VERSION 3.21)
project(example C)

add_subdirectory(.. drumhead)
add_executable(example main.c ${BOARD_SOURCES})
target_link_libraries(example PRIVATE drumhead)

target_include_directories(example PRIVATE ${MODEL_DIR})
target_compile_options(example PRIVATE -std=c99 -Wall -Wextra -Wconversion -Wdouble-promotion -pedantic -Werror)
