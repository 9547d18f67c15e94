# Times gstat's directional variogram for benchmarks/variogram.py.
# Arguments: a CSV file of x, y and z; the cut-off; the number of bins; the CSV file to write.
suppressPackageStartupMessages({ library(sp); library(gstat) })
arguments <- commandArgs(trailingOnly = TRUE)
points <- read.csv(arguments[1]); coordinates(points) <- ~ x + y
edges <- seq(0, as.numeric(arguments[2]), length.out = as.integer(arguments[3]) + 1)
time <- system.time(v <- variogram(z ~ 1, points, boundaries = edges, alpha = c(0, 45, 90, 135)))
write.csv(data.frame(direction = (90 - v$dir.hor) %% 180, pairs = v$np, gamma = v$gamma,
  seconds = time[["elapsed"]]), arguments[4], row.names = FALSE)
