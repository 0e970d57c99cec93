#!/bin/sh
# It reads "force diameter strength", and prints the stress.
awk '{ printf "%.12g\n", 4000 * $1 / (3.14159265359 * $2^2) }'
