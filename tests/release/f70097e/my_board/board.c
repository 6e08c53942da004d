/* The FPGA image fixes the clock and the pins. UART0 is the board's RS-232 connector. */
#define CLOCK_HZ 25000000u
#define UART_ADDRESS 0x40004000u

#include "cmsdk_uart.h"

uint32_t board_start(uint32_t baud)
{
    start_uart(CLOCK_HZ, baud);
    return CLOCK_HZ;
}
