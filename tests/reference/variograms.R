# Writes variograms.json. Run from the root of the repository: Rscript tests/reference/variograms.R
suppressPackageStartupMessages({ library(sp); library(gstat); library(jsonlite) })
b <- read.csv("aniso_spreg/datasets/data/boston.csv")
b$z <- log(b$CMEDV); coordinates(b) <- ~ X + Y
# Boston's coordinates are whole tens of metres, so no pair lies on these edges.
edges <- c(0, seq(500, 9500, 750) + 0.3)
vario <- function(...) variogram(z ~ 1, b, boundaries = edges, ...)
table <- function(v) data.frame(direction = (90 - v$dir.hor) %% 180, pairs = v$np, distance = v$dist, gamma = v$gamma)
pooled <- vario()
fits <- list()
for (model in c("Sph", "Exp", "Gau")) for (method in c(6, 1, 2, 7)) {
  fit <- vgm(0.1, model, if (model == "Sph") 4000 else 1500, 0.03)
  # gstat stops early, so it is restarted from its own answer.
  for (again in 1:30) fit <- suppressWarnings(fit.variogram(pooled, fit, fit.method = method))
  fits[[length(fits) + 1]] <- list(model = model, method = method,
    nugget = fit$psill[1], partial_sill = fit$psill[2], range = fit$range[2])
}
write_json(list(gstat = as.character(packageVersion("gstat")), values = "log(CMEDV) in Boston", edges = edges,
  cressie = table(vario(alpha = c(90, 45, 0, 135), cressie = TRUE)),
  overlapping = table(vario(alpha = c(80, 20, 130), tol.hor = 50)), fits = fits),
  "tests/reference/variograms.json", digits = 12, auto_unbox = TRUE, pretty = TRUE)
