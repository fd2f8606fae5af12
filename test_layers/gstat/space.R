# Writes space.json: made-up samples in depth and in time, and what gstat predicts from them.
# Run it in this folder. It needs r-cran-gstat, r-cran-spacetime, r-cran-sp and r-cran-jsonlite.
library(sp)
library(spacetime)
library(gstat)
set.seed(1)

scatter <- function(count) {
  data.frame(x = round(runif(count, 0, 400), 1), y = round(runif(count, 0, 400), 1), z = round(runif(count, -60, 0), 1))
}
solid <- scatter(70)
solid$value <- round(with(solid, sin(x / 70) + cos(y / 110) + z / 25 + rnorm(70, sd = 0.3)), 3)
solid_targets <- scatter(10)
in_space <- function(model) {
  found <- krige(value ~ 1, ~ x + y + z, solid, solid_targets, model, debug.level = 0)
  list(prediction = found$var1.pred, variance = found$var1.var)
}

stations <- scatter(9)[c("x", "y")]
series <- merge(stations, data.frame(day = 0:7))[sort(sample(72, 60)), ]
series$value <- round(with(series, sin(x / 70) + cos(day / 2) + y / 300 + rnorm(60, sd = 0.3)), 3)
series_targets <- cbind(rbind(stations[1:3, ], scatter(5)[c("x", "y")]), day = c(8, 9, 12, 0, 2, 3, 7, 10))
series_targets <- series_targets[order(series_targets$day), ]
dated <- function(table) {
  table <- table[order(table$day), ]
  times <- as.POSIXct("2020-01-01", tz = "UTC") + 86400 * table$day
  STIDF(SpatialPoints(table[c("x", "y")]), times, table, endTime = times)
}
in_time <- function(model) {
  attr(model, "temporal unit") <- "days"
  found <- krigeST(value ~ 1, dated(series), dated(series_targets), model, computeVar = TRUE, progress = FALSE)
  list(prediction = found@data$var1.pred, variance = found@data$var1.var)
}

writeLines(jsonlite::toJSON(digits = 10, list(
  solid = as.list(solid), solid_targets = as.list(solid_targets),
  series = as.list(series), series_targets = as.list(series_targets),
  round = in_space(vgm(2, "Exp", 120, 0.1)),
  flat = in_space(vgm(2, "Sph", 300, 0.1, anis = c(30, 0, 0, 0.5, 0.1))),
  dipping = in_space(vgm(2, "Sph", 300, 0.1, anis = c(30, 350, 0, 0.5, 0.1))),
  rolled = in_space(vgm(2, "Mat", 150, 0.1, kappa = 1.5, anis = c(130, 25, 40, 0.6, 0.2))),
  power = in_space(vgm(0.01, "Pow", 1.3, 0.1)),
  separable = in_time(vgmST("separable", space = vgm(0.9, "Exp", 150, 0.1), time = vgm(0.8, "Sph", 5, 0.2), sill = 2)),
  product_sum = in_time(vgmST("productSum", space = vgm(1, "Exp", 150), time = vgm(0.5, "Exp", 3), k = 0.8))
)), "space.json")
