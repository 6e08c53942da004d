#ifndef TUBEGEN_PLANT_H
#define TUBEGEN_PLANT_H

#include "products.h"

/* The generator writes these two for each plant, from templates/controller/plant.c.j2, in place of this file. */

/* next = A x + B u */
void plant_advance(const real *x, const real *u, real *next);

/* on_state = A' costate, and on_input += B' costate */
void plant_adjoint(const real *costate, real *on_state, real *on_input);

#endif
