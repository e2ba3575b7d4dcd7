/* An Arduino in simavr, with its serial port on standard input and output. CHIP and FLASH name its parts. */

#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>

#define HERTZ 16000000
#define CYCLES_A_BYTE 1600 /* a little slower than 115200 baud */

static int to_host;

static void transmit(avr_irq_t *irq, uint32_t value, void *unused)
{
    const uint8_t byte = (uint8_t)value;

    if (write(to_host, &byte, 1) != 1) {
        _exit(0);
    }
}

int main(void)
{
    FILE *const image = fopen(FLASH, "rb");
    struct pollfd host = {STDIN_FILENO, POLLIN, 0};
    uint32_t no_console = 0;
    avr_t *board;

    /* simavr's own messages must stay off the line. */
    to_host = dup(STDOUT_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    board = avr_make_mcu_by_name(CHIP);
    avr_init(board);
    board->frequency = HERTZ;
    board->codeend = fread(board->flash, 1, board->flashend + 1, image);
    avr_ioctl(board, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console);
    avr_irq_register_notify(avr_io_getirq(board, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), transmit, NULL);
    for (;;) {
        const avr_cycle_count_t until = board->cycle + CYCLES_A_BYTE;
        uint8_t byte;

        while (board->cycle < until) {
            if (avr_run(board) > cpu_StepDone) {
                return 1;
            }
        }
        if (poll(&host, 1, 0) > 0) {
            if (read(STDIN_FILENO, &byte, 1) != 1) {
                return 0;
            }
            avr_raise_irq(avr_io_getirq(board, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), byte);
        }
    }
}
