# Writes expected.json and targets.csv: what gstat computes for log(zinc) on Meuse.
# Run it in this folder. It needs r-cran-gstat, r-cran-sp and r-cran-jsonlite.
library(sp)
library(gstat)

data(meuse)
data(meuse.grid)
meuse$log_zinc <- log(meuse$zinc)

# Targets: the cell centres of a grid row by row from the top left, two samples, and a site far from all.
grid <- list(extent = c(179480, 330480, 180200, 331680), cell_size = 120, columns = 6, rows = 10)
cells <- expand.grid(
  x = grid$extent[1] + grid$cell_size * (seq_len(grid$columns) - 0.5),
  y = grid$extent[4] - grid$cell_size * (seq_len(grid$rows) - 0.5)
)
cells$dist <- meuse.grid$dist[match(paste(cells$x, cells$y), paste(meuse.grid$x, meuse.grid$y))]
stopifnot(!anyNA(cells))
targets <- rbind(cells, meuse[c(1, 100), names(cells)], data.frame(x = 182500, y = 330000, dist = 0.9))
write.csv(targets, "targets.csv", row.names = FALSE, quote = FALSE)

# gstat's polynomial trends lose digits at coordinates of this size, so they are built on centred ones.
# These span the same functions, and so give the same predictions.
spatial <- function(table) {
  table$u <- (table$x - 180000) / 1000
  table$v <- (table$y - 331600) / 1000
  coordinates(table) <- ~ x + y
  table
}
samples <- spatial(meuse)
trends <- list(
  constant = list(formula = log_zinc ~ 1),
  linear = list(formula = log_zinc ~ u + v, terms = c("x", "y")),
  quadratic = list(formula = log_zinc ~ u + v + I(u^2) + I(u * v) + I(v^2), terms = c("x", "y", "x^2", "x*y", "y^2")),
  dist = list(formula = log_zinc ~ dist, terms = "dist")
)

# A component as in a model file, and a list of them in gstat's terms.
part <- function(family, sill, ...) list(family = family, sill = sill, ...)
codes <- c(
  nugget = "Nug", error = "Err", spherical = "Sph", exponential = "Exp", gaussian = "Gau",
  matern = "Mat", hole = "Hol", linear = "Lin", power = "Pow"
)
as_vgm <- function(components) {
  model <- NULL
  for (p in components) {
    arguments <- list(psill = p$sill, model = codes[[p$family]], range = c(p$range, p$exponent, 0)[1])
    arguments$kappa <- p$smoothness
    arguments$anis <- c(p$azimuth, p$ratio)
    arguments$add.to <- model
    model <- do.call(vgm, arguments)
  }
  model
}

nugget <- part("nugget", 0.05)
spherical <- list(nugget, part("spherical", 0.59, range = 900))
oblique <- list(nugget, part("exponential", 0.7, range = 600, azimuth = 35, ratio = 0.4))
case <- function(components, trend = "constant", mean = NULL, neighbours = 0, radius = NULL) {
  list(components = components, trend = trends[[trend]], mean = mean, neighbours = neighbours, radius = radius)
}
cases <- list(
  ordinary = case(spherical),
  simple = case(spherical, mean = 5.9),
  universal_linear = case(spherical, "linear"),
  universal_quadratic = case(spherical, "quadratic"),
  external_drift = case(list(nugget, part("exponential", 0.2, range = 300)), "dist"),
  exponential = case(list(part("exponential", 0.7, range = 450))),
  gaussian = case(list(nugget, part("gaussian", 0.5, range = 400))),
  matern_0.8 = case(list(nugget, part("matern", 0.6, range = 300, smoothness = 0.8))),
  matern_1.5 = case(list(nugget, part("matern", 0.6, range = 200, smoothness = 1.5))),
  hole = case(list(nugget, part("hole", 0.5, range = 220))),
  linear = case(list(nugget, part("linear", 0.0006))),
  power = case(list(nugget, part("power", 0.00008, exponent = 1.3))),
  measurement_error = case(list(part("error", 0.05), spherical[[2]])),
  nugget_and_error = case(c(spherical, list(part("error", 0.03)))),
  oblique = case(oblique),
  oblique_spherical = case(list(nugget, part("spherical", 0.6, range = 1200, azimuth = 125, ratio = 0.5))),
  nested = case(c(oblique, list(part("spherical", 0.1, range = 250)))),
  zonal = case(c(spherical, list(part("spherical", 0.2, range = 1e5, azimuth = 40, ratio = 0.006)))),
  nearest = case(spherical, neighbours = 20),
  nearest_simple = case(spherical, mean = 5.9, neighbours = 20),
  nearest_universal = case(spherical, "linear", neighbours = 20),
  radius = case(spherical, radius = 500),
  nearest_in_radius = case(spherical, neighbours = 12, radius = 400)
)

present <- function(values) Filter(Negate(is.null), values)

# Calls krige or krige.cv for a case, and returns the case as requests spell it, with the result.
answer <- function(method, k, ...) {
  result <- method(k$trend$formula, samples, ...,
    model = as_vgm(k$components), beta = k$mean, debug.level = 0,
    nmax = if (k$neighbours == 0) Inf else k$neighbours, maxdist = c(k$radius, Inf)[1]
  )
  terms <- if (!is.null(k$trend$terms)) I(k$trend$terms)
  list(
    model = present(list(format = 1, trend = terms, mean = k$mean, components = k$components)),
    kriging = present(k[c("neighbours", "radius")]),
    prediction = result$var1.pred,
    variance = result$var1.var
  )
}

offsets <- grid$cell_size * ((1:4 - 0.5) / 4 - 0.5)
block <- expand.grid(x = offsets, y = offsets)

empirical <- function(trend = "constant", lag = NULL, cutoff = NULL, azimuths = NULL, tolerance = NULL,
                      estimator = "matheron") {
  arguments <- list(width = lag, cutoff = cutoff, alpha = azimuths, tol.hor = tolerance)
  v <- do.call(variogram, c(list(trends[[trend]]$formula, samples, cressie = estimator == "cressie"), present(arguments)))
  classes <- list(lag = lag, cutoff = cutoff, azimuths = azimuths, tolerance = tolerance, estimator = estimator)
  list(trend = trend, classes = present(classes), distance = v$dist, gamma = v$gamma, pairs = v$np, azimuth = v$dir.hor)
}

expected <- list(
  gstat = as.character(packageVersion("gstat")),
  grid = grid,
  points = lapply(cases, function(k) answer(krige, k, newdata = spatial(targets))),
  blocks = lapply(
    cases[c("ordinary", "simple", "exponential", "oblique", "measurement_error", "nearest")],
    function(k) answer(krige, k, newdata = spatial(cells), block = block)
  ),
  leave_one_out = lapply(
    cases[c("ordinary", "simple", "universal_linear", "external_drift", "oblique", "power", "nearest")],
    function(k) answer(krige.cv, k, verbose = FALSE)
  ),
  variograms = list(
    default = empirical(),
    chosen_classes = empirical(lag = 100, cutoff = 1200),
    directional = empirical(lag = 150, cutoff = 1500, azimuths = c(0, 45, 90, 135)),
    narrow = empirical(lag = 150, cutoff = 1500, azimuths = c(30, 120), tolerance = 12),
    cressie = empirical(lag = 100, cutoff = 1200, estimator = "cressie"),
    linear_residuals = empirical("linear", lag = 100, cutoff = 1200),
    dist_residuals = empirical("dist", lag = 100, cutoff = 1200)
  )
)
jsonlite::write_json(expected, "expected.json", auto_unbox = TRUE, digits = I(17), na = "null", pretty = TRUE)
