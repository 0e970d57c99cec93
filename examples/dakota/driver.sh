#!/bin/sh
# An analysis driver as Dakota calls it: driver.sh PARAMETERS RESULTS
awk '
  { value[$2] = $1 }
  END {
    span = value["span"]; depth = value["depth"]; load = value["load"]
    printf "%.15e sag\n", 4 * load * span ^ 3 / (value["modulus"] * 0.1 * depth ^ 3)
    printf "%.15e stress\n", 6 * load * span / (0.1 * depth ^ 2)
  }' material.txt "$1" > "$2"
