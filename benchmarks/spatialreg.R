# Times spatialreg's sparse lag model. Arguments: a CSV of y and x, and a CSV of links.
# Prints the seconds, the peak memory in GiB (on Linux) and rho.
suppressMessages({library(spatialreg); library(spdep)})
paths <- commandArgs(trailingOnly = TRUE)
data <- read.csv(paths[1])
links <- read.csv(paths[2])
neighbours <- unname(lapply(split(links$neighbor + 1L, links$focal), function(v) sort(as.integer(v))))
weights <- nb2listw(structure(neighbours, class = "nb", region.id = as.character(seq_along(neighbours))))
seconds <- Inf
for (run in 1:2) {
  seconds <- min(seconds, system.time(fit <- lagsarlm(y ~ ., data, weights, method = "Matrix"))[["elapsed"]])
}
status <- if (file.exists("/proc/self/status")) grep("VmHWM", readLines("/proc/self/status"), value = TRUE) else "0"
cat(seconds, as.numeric(gsub("\\D", "", status)) / 2^20, format(fit$rho, digits = 10), "\n")
