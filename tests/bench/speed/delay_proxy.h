/* A loopback proxy that holds every request for a millisecond, as a network would. */
#ifndef TENON_BENCH_DELAY_PROXY_H
#define TENON_BENCH_DELAY_PROXY_H

/* Returns the port that leads to `port`. The proxy ends with the calling process. */
int delay_proxy_start(int port);

#endif
