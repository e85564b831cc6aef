/* Preloaded into a rank, this counts the processor time that it spends in the calls of MPI that send or wait,
   and what it sends. */

#include <mpi.h>
#include <stdint.h>
#include <time.h>

enum { SECONDS, COLLECTIVES, MESSAGES, BYTES };
static double totals[4];

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

double total_in_mpi(int which) { return totals[which]; }

static void message(int count, MPI_Datatype type) {
    int size;
    PMPI_Type_size(type, &size);
    totals[MESSAGES] += count > 0, totals[BYTES] += (double)count * size;
}

static void messages(const int *counts, MPI_Datatype type, MPI_Comm comm) {
    int ranks, rank;
    PMPI_Comm_size(comm, &ranks), PMPI_Comm_rank(comm, &rank);
    for (int other = 0; other < ranks; other++) if (other != rank) message(counts[other], type);
}

static void collective(int count, MPI_Datatype type, MPI_Comm comm) {
    int ranks, size;
    PMPI_Comm_size(comm, &ranks), PMPI_Type_size(type, &size);
    if (ranks > 1) totals[COLLECTIVES]++, totals[BYTES] += (double)count * size;
}

static int sum(const int *counts, MPI_Comm comm) {
    int ranks, total = 0;
    for (PMPI_Comm_size(comm, &ranks); ranks--;) total += counts[ranks];
    return total;
}

/* PETSc sets its messages up once, and starts them many times. */
static struct { MPI_Request request; int count; MPI_Datatype type; } prepared[1 << 16];
#define PREPARED(request) prepared[(uintptr_t)(request) % 65521]

static void started(int count, MPI_Request *requests) {
    for (MPI_Request *r = requests; r < requests + count; r++)
        if (PREPARED(*r).request == *r) message(PREPARED(*r).count, PREPARED(*r).type);
}

int MPI_Send_init(const void *buffer, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm, MPI_Request *r) {
    int status = PMPI_Send_init(buffer, count, type, to, tag, comm, r), size;
    PMPI_Type_size(type, &size);
    PREPARED(*r).request = *r, PREPARED(*r).count = count * size, PREPARED(*r).type = MPI_BYTE;
    return status;
}

int MPI_Request_free(MPI_Request *r) {
    if (PREPARED(*r).request == *r) PREPARED(*r).request = MPI_REQUEST_NULL;
    return PMPI_Request_free(r);
}

#define TIMED(name, parameters, arguments, ...)                                                                        \
    int MPI_##name parameters {                                                                                        \
        double start = now();                                                                                          \
        __VA_ARGS__;                                                                                                   \
        int status = PMPI_##name arguments;                                                                            \
        totals[SECONDS] += now() - start;                                                                              \
        return status;                                                                                                 \
    }

typedef const void *In;
typedef void *Out;
typedef MPI_Datatype Type;
typedef MPI_Comm Comm;

TIMED(Barrier, (Comm c), (c), collective(0, MPI_BYTE, c))
TIMED(Bcast, (Out b, int n, Type t, int root, Comm c), (b, n, t, root, c), collective(n, t, c))
TIMED(Allreduce, (In a, Out b, int n, Type t, MPI_Op op, Comm c), (a, b, n, t, op, c), collective(n, t, c))
TIMED(Reduce, (In a, Out b, int n, Type t, MPI_Op op, int root, Comm c), (a, b, n, t, op, root, c),
      collective(n, t, c))
TIMED(Scan, (In a, Out b, int n, Type t, MPI_Op op, Comm c), (a, b, n, t, op, c), collective(n, t, c))
TIMED(Exscan, (In a, Out b, int n, Type t, MPI_Op op, Comm c), (a, b, n, t, op, c), collective(n, t, c))
TIMED(Allgather, (In a, int n, Type t, Out b, int m, Type u, Comm c), (a, n, t, b, m, u, c), collective(m, u, c))
TIMED(Alltoall, (In a, int n, Type t, Out b, int m, Type u, Comm c), (a, n, t, b, m, u, c), collective(m, u, c))
TIMED(Allgatherv, (In a, int n, Type t, Out b, const int *m, const int *at, Type u, Comm c), (a, n, t, b, m, at, u, c),
      collective(sum(m, c), u, c))
TIMED(Gather, (In a, int n, Type t, Out b, int m, Type u, int root, Comm c), (a, n, t, b, m, u, root, c),
      collective(n, t, c))
TIMED(Gatherv, (In a, int n, Type t, Out b, const int *m, const int *at, Type u, int root, Comm c),
      (a, n, t, b, m, at, u, root, c), collective(n, t, c))
TIMED(Alltoallv, (In a, const int *n, const int *from, Type t, Out b, const int *m, const int *at, Type u, Comm c),
      (a, n, from, t, b, m, at, u, c), messages(n, t, c))
TIMED(Send, (In a, int n, Type t, int to, int tag, Comm c), (a, n, t, to, tag, c), message(n, t))
TIMED(Recv, (Out b, int n, Type t, int from, int tag, Comm c, MPI_Status *s), (b, n, t, from, tag, c, s))
TIMED(Isend, (In a, int n, Type t, int to, int tag, Comm c, MPI_Request *r), (a, n, t, to, tag, c, r), message(n, t))
TIMED(Irecv, (Out b, int n, Type t, int from, int tag, Comm c, MPI_Request *r), (b, n, t, from, tag, c, r))
TIMED(Start, (MPI_Request *r), (r), started(1, r))
TIMED(Startall, (int n, MPI_Request *r), (n, r), started(n, r))
TIMED(Probe, (int from, int tag, Comm c, MPI_Status *s), (from, tag, c, s))
TIMED(Mprobe, (int from, int tag, Comm c, MPI_Message *m, MPI_Status *s), (from, tag, c, m, s))
TIMED(Mrecv, (Out b, int n, Type t, MPI_Message *m, MPI_Status *s), (b, n, t, m, s))
TIMED(Iprobe, (int from, int tag, Comm c, int *flag, MPI_Status *s), (from, tag, c, flag, s))
TIMED(Test, (MPI_Request *r, int *flag, MPI_Status *s), (r, flag, s))
TIMED(Testall, (int n, MPI_Request *r, int *flag, MPI_Status *s), (n, r, flag, s))
TIMED(Wait, (MPI_Request *r, MPI_Status *s), (r, s))
TIMED(Waitall, (int n, MPI_Request *r, MPI_Status *s), (n, r, s))
TIMED(Waitany, (int n, MPI_Request *r, int *index, MPI_Status *s), (n, r, index, s))
TIMED(Waitsome, (int n, MPI_Request *r, int *count, int *indices, MPI_Status *s), (n, r, count, indices, s))
TIMED(Comm_dup, (Comm c, Comm *copy), (c, copy))
