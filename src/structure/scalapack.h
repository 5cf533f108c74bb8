/* The routines of BLACS, PBLAS and ScaLAPACK that we call; the libraries ship no header. Indices
 * count from 1. Those written in Fortran take the length of each string after their arguments. */
#ifndef NATVI_STRUCTURE_SCALAPACK_H
#define NATVI_STRUCTURE_SCALAPACK_H

#include <mpi.h>
#include <stddef.h>

/* Fortran takes even constants by address. */
static const double zero = 0, one = 1;
static const int first_index = 1;

int Csys2blacs_handle(MPI_Comm comm);
void Cfree_blacs_system_handle(int handle);
void Cblacs_gridinit(int *context, const char *order, int rows, int columns);
void Cblacs_gridexit(int context);

/* Each matrix is an array, the row and column at which the part in use starts, and a descriptor. */
typedef void nv_pblas_triangular(const char *side, const char *uplo, const char *trans,
                                 const char *diag, const int *m, const int *n, const double *alpha,
                                 const double *a, const int *ia, const int *ja, const int *desca,
                                 double *b, const int *ib, const int *jb, const int *descb);
nv_pblas_triangular pdtrmm_, pdtrsm_;

void pdtran_(const int *m, const int *n, const double *alpha, const double *a, const int *ia,
             const int *ja, const int *desca, const double *beta, double *c, const int *ic,
             const int *jc, const int *descc);

void pdtrtri_(const char *uplo, const char *diag, const int *n, double *a, const int *ia,
              const int *ja, const int *desca, int *info, size_t, size_t);
void pdgeqrf_(const int *m, const int *n, double *a, const int *ia, const int *ja, const int *desca,
              double *tau, double *work, const int *lwork, int *info);
void pdsyevd_(const char *job, const char *uplo, const int *n, double *a, const int *ia,
              const int *ja, const int *desca, double *values, double *z, const int *iz,
              const int *jz, const int *descz, double *work, const int *lwork, int *iwork,
              const int *liwork, int *info, size_t, size_t);

#endif
