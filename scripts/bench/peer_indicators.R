# Indicator kriging with gstat: a fitted exponential variogram for each class, then clipping and scaling to a sum of one.
# Usage: Rscript peer_indicators.R TABLE RESULT. The table has x, y, the fold, and a column of 0 and 1 for each class.
suppressMessages({library(sp); library(gstat)})
files <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(files[1], header = FALSE)
indicators <- as.matrix(rows[, -(1:3)])
predicted <- indicators * 0

for (fold in unique(rows[, 3])) {
  held <- rows[, 3] == fold
  for (class in seq_len(ncol(indicators))) {
    known <- SpatialPointsDataFrame(rows[!held, 1:2], data.frame(z = indicators[!held, class]))
    if (sum(known$z) == 0) next
    start <- vgm(var(known$z) / 2, "Exp", diff(range(rows[, 1])) / 10, var(known$z) / 2)
    fitted <- suppressWarnings(fit.variogram(variogram(z ~ 1, known), start))
    if (attr(fitted, "singular") || fitted$range[2] <= 0) fitted <- start
    predicted[held, class] <- krige(z ~ 1, known, SpatialPoints(rows[held, 1:2]), fitted, nmax = 64, debug.level = 0)$var1.pred
  }
}
predicted <- pmin(pmax(predicted, 0), 1)
write.table(predicted / rowSums(predicted), files[2], sep = ",", row.names = FALSE, col.names = FALSE)
