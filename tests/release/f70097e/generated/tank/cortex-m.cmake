# A toolchain file for arm-none-eabi-gcc. For another core: -DCORTEX_M_FLAGS="-mcpu=cortex-m0plus"
set(CORTEX_M_FLAGS "-mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard" CACHE STRING "The core and its FPU")

set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_C_FLAGS_INIT "-mthumb ${CORTEX_M_FLAGS} -ffreestanding -ffunction-sections -fdata-sections")

# CMake cannot link its trial program without a board's start-up code.
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_TRY_COMPILE_PLATFORM_VARIABLES CORTEX_M_FLAGS)
