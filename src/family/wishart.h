/* The Wishart family, for a model whose one parameter is a positive-definite matrix. */
#ifndef NATVI_FAMILY_WISHART_H
#define NATVI_FAMILY_WISHART_H

#include "family/general.h"

extern const nv_family_kind nv_wishart_family;

#endif
