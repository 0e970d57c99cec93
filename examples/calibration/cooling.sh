#!/bin/sh
# Newton's law, with 0.015 m² for each kg. It reads "start room film capacity", and prints "time temperature" rows.
awk '{
  count = split("5 10 15 20 30 40 50 60 80 100 120", times)
  for (i = 1; i <= count; i++) printf "%s %.12g\n", times[i], $2 + ($1 - $2) * exp(-$3 * 0.015 * 60 * times[i] / $4)
}'
