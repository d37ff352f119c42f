/* "read PORT CLIENTS SECONDS" prints reads per second and the 99th percentile in ms. "serve PORT" is the baseline. */
#include <modbus.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { REGISTERS = 122, MOST_READS = 5000000, MOST_CLIENTS = 64 };
static int port;
static double stop_at, delays[MOST_READS + MOST_CLIENTS];
static atomic_int reads;

static double now(void) {
    struct timespec moment;
    clock_gettime(CLOCK_MONOTONIC, &moment);
    return moment.tv_sec + moment.tv_nsec / 1e9;
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static void *client(void *unused) {
    uint16_t words[REGISTERS];
    modbus_t *link = modbus_new_tcp("127.0.0.1", port);
    modbus_set_slave(link, 1);
    if (modbus_connect(link)) exit(1);
    for (double start; (start = now()) < stop_at && reads < MOST_READS;) {
        if (modbus_read_registers(link, 0, REGISTERS, words) != REGISTERS) exit(1);
        delays[reads++] = now() - start;
    }
    modbus_close(link);
    return unused;
}

static int serve(void) {
    uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
    modbus_t *link = modbus_new_tcp("127.0.0.1", port);
    modbus_mapping_t *registers = modbus_mapping_new(0, 0, REGISTERS, 0);
    struct pollfd sockets[MOST_CLIENTS] = {{modbus_tcp_listen(link, MOST_CLIENTS), POLLIN}};
    for (int count = 1; poll(sockets, count, -1) > 0;) {
        for (int i = count - 1; i > 0; i--) {
            if (!sockets[i].revents) continue;
            modbus_set_socket(link, sockets[i].fd);
            int size = modbus_receive(link, request);
            if (size > 0) modbus_reply(link, request, size, registers);
            if (size < 0) close(sockets[i].fd), sockets[i] = sockets[--count];
        }
        if (sockets[0].revents && count < MOST_CLIENTS)
            sockets[count++] = (struct pollfd){accept(sockets[0].fd, NULL, NULL), POLLIN};
    }
    return 1;
}

int main(int count, char **arguments) {
    pthread_t threads[MOST_CLIENTS];
    port = atoi(arguments[2]);
    if (!strcmp(arguments[1], "serve")) return serve();
    int clients = atoi(arguments[3]);
    double start = now();
    stop_at = start + atof(arguments[4]);
    for (int i = 0; i < clients; i++) pthread_create(&threads[i], NULL, client, NULL);
    for (int i = 0; i < clients; i++) pthread_join(threads[i], NULL);
    double rate = reads / (now() - start);
    qsort(delays, reads, sizeof *delays, ascending);
    printf("%f %f\n", rate, 1000 * delays[(int)(0.99 * reads)]);
}
