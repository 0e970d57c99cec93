#!/bin/sh
# Stands in for a solver that reads a deck and writes a listing: solver.sh DECK
awk '
  /^\*GEOMETRY/ { getline; span = $1; depth = $2 }
  /^\*LOAD/ { getline; load = $1 }
  END {
    print "CANTILEVER, 1 LOAD CASE"
    printf "MAX SAG = %.8E M\n", 4 * load * span ^ 3 / (210e9 * 0.1 * depth ^ 3)
  }' "$1" > beam.out
