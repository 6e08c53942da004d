cmake_minimum_required(VERSION 3.13...3.25)
project(tank LANGUAGES C)

add_library(tank STATIC src/tank.c)
add_library(tubegen::tank ALIAS tank)
target_include_directories(tank PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}/src")
target_compile_features(tank PUBLIC c_std_99)

if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang" AND NOT MSVC)
    # The controller needs IEEE arithmetic, even where the rest of the firmware does without.
    target_compile_options(tank PRIVATE -fno-fast-math -ffp-contract=fast)
endif()

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
    if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
        set(CMAKE_BUILD_TYPE Release CACHE STRING "The type of build" FORCE)
    endif()
    if(NOT CMAKE_CROSSCOMPILING)
        add_executable(tank_example example/main.c)
        target_link_libraries(tank_example PRIVATE tubegen::tank)
    endif()
endif()
