/* Preloaded into a rank, this counts the processor time that it spends in the calls of MPI that send or wait. */

#include <mpi.h>
#include <time.h>

static double total;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

double seconds_in_mpi(void) { return total; }

#define TIMED(name, parameters, arguments)                                                                             \
    int MPI_##name parameters {                                                                                        \
        double start = now();                                                                                          \
        int status = PMPI_##name arguments;                                                                            \
        total += now() - start;                                                                                        \
        return status;                                                                                                 \
    }

typedef const void *In;
typedef void *Out;
typedef MPI_Datatype Type;
typedef MPI_Comm Comm;

TIMED(Barrier, (Comm c), (c))
TIMED(Bcast, (Out b, int n, Type t, int root, Comm c), (b, n, t, root, c))
TIMED(Allreduce, (In a, Out b, int n, Type t, MPI_Op op, Comm c), (a, b, n, t, op, c))
TIMED(Reduce, (In a, Out b, int n, Type t, MPI_Op op, int root, Comm c), (a, b, n, t, op, root, c))
TIMED(Scan, (In a, Out b, int n, Type t, MPI_Op op, Comm c), (a, b, n, t, op, c))
TIMED(Exscan, (In a, Out b, int n, Type t, MPI_Op op, Comm c), (a, b, n, t, op, c))
TIMED(Allgather, (In a, int n, Type t, Out b, int m, Type u, Comm c), (a, n, t, b, m, u, c))
TIMED(Alltoall, (In a, int n, Type t, Out b, int m, Type u, Comm c), (a, n, t, b, m, u, c))
TIMED(Allgatherv, (In a, int n, Type t, Out b, const int *m, const int *at, Type u, Comm c), (a, n, t, b, m, at, u, c))
TIMED(Gather, (In a, int n, Type t, Out b, int m, Type u, int root, Comm c), (a, n, t, b, m, u, root, c))
TIMED(Send, (In a, int n, Type t, int to, int tag, Comm c), (a, n, t, to, tag, c))
TIMED(Recv, (Out b, int n, Type t, int from, int tag, Comm c, MPI_Status *s), (b, n, t, from, tag, c, s))
TIMED(Isend, (In a, int n, Type t, int to, int tag, Comm c, MPI_Request *r), (a, n, t, to, tag, c, r))
TIMED(Irecv, (Out b, int n, Type t, int from, int tag, Comm c, MPI_Request *r), (b, n, t, from, tag, c, r))
TIMED(Start, (MPI_Request *r), (r))
TIMED(Startall, (int n, MPI_Request *r), (n, r))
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
