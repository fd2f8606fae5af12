# Writes cokriging.json: what gstat computes on Meuse for several variables, and for samples with errors.
# Run it in this folder, after expected.R. It needs r-cran-gstat, r-cran-sp and r-cran-jsonlite.
library(sp)
library(gstat)

data(meuse)
spatial <- function(table) {
  table$u <- (table$x - 180000) / 1000
  table$v <- (table$y - 331600) / 1000
  coordinates(table) <- ~ x + y
  table
}
samples <- spatial(meuse)
targets <- spatial(read.csv("targets.csv"))
variables <- c("zinc", "lead", "copper")
for (name in variables) samples[[name]] <- log(samples[[name]])

# The rows, counted from 1, that have each variable.
rows <- seq_len(nrow(samples))
layouts <- list(
  same = list(zinc = rows, lead = rows, copper = rows),
  thinned = list(zinc = rows[rows %% 3 == 0], lead = rows, copper = rows[rows %% 2 == 0]),
  apart = list(zinc = rows[rows %% 3 == 0], lead = rows[rows %% 3 == 1], copper = rows[rows %% 3 == 2])
)
spherical <- matrix(c(0.6, 0.5, 0.3, 0.5, 0.5, 0.25, 0.3, 0.25, 0.22), 3)
nugget <- matrix(c(0.05, 0.04, 0.03, 0.04, 0.05, 0.02, 0.03, 0.02, 0.06), 3)

cokriging <- function(layout, is_universal = FALSE, neighbours = 0, means = NULL) {
  g <- NULL
  for (i in 1:3) {
    formula <- as.formula(paste(variables[i], if (is_universal) "~ u + v" else "~ 1"))
    g <- gstat(g, variables[i], formula, samples[layouts[[layout]][[i]], ],
      nmax = if (neighbours == 0) Inf else neighbours, beta = means[i],
      model = vgm(spherical[i, i], "Sph", 900, nugget[i, i])
    )
  }
  for (i in 1:2) {
    for (j in (i + 1):3) g <- gstat(g, variables[c(i, j)], model = vgm(spherical[i, j], "Sph", 900, nugget[i, j]))
  }
  found <- predict(g, targets, debug.level = 0)
  model <- list(
    format = 2, variables = variables, trend = if (is_universal) c("x", "y"), mean = means,
    components = list(list(family = "spherical", range = 900, sill = spherical), list(family = "nugget", sill = nugget))
  )
  each <- function(name) list(prediction = found[[paste0(name, ".pred")]], variance = found[[paste0(name, ".var")]])
  list(
    layout = layout, neighbours = neighbours, model = Filter(Negate(is.null), model),
    zinc = each("zinc"), lead = each("lead"),
    leave_one_out = gstat.cv(g, verbose = FALSE, debug.level = 0)$zinc.pred
  )
}

# gstat's weights are the inverses of variances that it adds to the diagonal.
errors <- 0.1 * (rows %% 5 + 1)
weighted <- krige(zinc ~ 1, samples, targets, vgm(0.59, "Sph", 900, 0.05), weights = errors^-2, debug.level = 0)

pair <- gstat(gstat(NULL, "zinc", zinc ~ 1, samples), "lead", lead ~ 1, samples)
classes <- variogram(pair, width = 100, cutoff = 1200)

expected <- list(
  layouts = layouts,
  cokriging = list(
    ordinary_same = cokriging("same"),
    ordinary_thinned = cokriging("thinned"),
    ordinary_apart = cokriging("apart"),
    universal_same = cokriging("same", is_universal = TRUE),
    universal_thinned = cokriging("thinned", is_universal = TRUE),
    universal_apart = cokriging("apart", is_universal = TRUE),
    simple = cokriging("thinned", means = c(5.9, 4.8, 3.6)),
    nearest = cokriging("thinned", neighbours = 12)
  ),
  errors = list(errors = errors, prediction = weighted$var1.pred, variance = weighted$var1.var),
  cross_variogram = classes$gamma[classes$id == "zinc.lead"]
)
jsonlite::write_json(expected, "cokriging.json", auto_unbox = TRUE, digits = I(12), na = "null")
