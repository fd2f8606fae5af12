# Prints the RMSE of kriging each level or date by itself, in the folds of a table with x, y, value, level and fold.
# Each gets an exponential model with a nugget from gstat's default fit, and 64 neighbours.
suppressMessages(library(gstat))
table <- read.csv(commandArgs(TRUE)[1])
errors <- NULL
for (level in split(table, table$level)) {
  for (fold in unique(level$fold)) {
    held <- level[level$fold == fold, ]
    known <- level[level$fold != fold, ]
    if (nrow(known) < 10) {
      errors <- c(errors, mean(table$value[table$fold != fold]) - held$value)
      next
    }
    known <- aggregate(value ~ x + y, known, mean)
    model <- vgm(0.8 * var(known$value), "Exp", diff(range(known$x)) / 5, 0.2 * var(known$value))
    fitted <- try(suppressWarnings(fit.variogram(variogram(value ~ 1, ~ x + y, known), model)), silent = TRUE)
    is_sound <- inherits(fitted, "variogramModel") && !attr(fitted, "singular") && all(fitted$range >= 0)
    found <- krige(value ~ 1, ~ x + y, known, held, if (is_sound) fitted else model, nmax = 64, debug.level = 0)
    errors <- c(errors, found$var1.pred - held$value)
  }
}
cat(sprintf("%.4g\n", sqrt(mean(errors^2))))
