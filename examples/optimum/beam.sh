#!/bin/sh
# A beam 2 m long with 5 kN at its tip. It reads "width depth alloy", and prints "mass sag stress".
awk '{
  density = $3 == "steel" ? 7.85e-6 : 2.7e-6
  modulus = $3 == "steel" ? 210e3 : 70e3
  printf "%.12g %.12g %.12g\n", density * 2000 * $1 * $2, 4 * 5000 * 2000^3 / (modulus * $1 * $2^3), 6 * 5000 * 2000 / ($1 * $2^2)
}'
