/* Preloaded into a process, this hands its Video4Linux ioctls to the stand-in in cameras.py.
 * The camera's node is a plain file, which begins with the stand-in's port and holds its buffers. */
#include <arpa/inet.h>
#include <errno.h>
#include <stdarg.h>
#include <stdint.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static int relay(uint16_t port, uint32_t request, void *argument) {
    struct sockaddr_in address = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
    struct { uint32_t head; char body[1 << _IOC_SIZEBITS]; } message = {request};
    ssize_t size = _IOC_SIZE(request), length = sizeof message.head + size, received = -1;
    int link = socket(AF_INET, SOCK_STREAM, 0);
    memcpy(message.body, argument, size);
    if (connect(link, (struct sockaddr *)&address, sizeof address) == 0) {
        send(link, &message, length, MSG_NOSIGNAL);
        do received = recv(link, &message, length, MSG_WAITALL); /* no signal ends a hang */
        while (received < 0 && errno == EINTR);
    }
    close(link);
    errno = received == length ? (int)message.head : ENODEV;
    if (errno) return -1;
    memcpy(argument, message.body, size);
    return 0;
}

int ioctl(int file, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    uint16_t port;
    if (_IOC_TYPE(request) == 'V' && pread(file, &port, sizeof port, 0) == sizeof port)
        return relay(port, request, argument);
    return syscall(SYS_ioctl, file, request, argument);
}
