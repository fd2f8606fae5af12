# gstat on the benchmark's workloads.
#   Rscript peer_gstat.R variogram SAMPLES.csv RESULT.csv CUTOFF LAG   prints the time as JSON
#   Rscript peer_gstat.R default FOLDER    kriges each NAME-test.csv from NAME-train.csv into NAME-gstat.csv
suppressMessages(library(gstat))
words <- commandArgs(trailingOnly = TRUE)

if (words[1] == "variogram") {
  samples <- read.csv(words[2])
  time <- system.time(
    classes <- variogram(z ~ 1, ~ x + y, samples, cutoff = as.numeric(words[4]), width = as.numeric(words[5]))
  )
  write.csv(format(classes["gamma"], digits = 17), words[3], row.names = FALSE, quote = FALSE)
  cat(sprintf('{"variogram": %f}\n', time[["elapsed"]]))
} else {
  # The default fit: a spherical model with nugget, from gstat's own starts, classes and weights.
  for (path in Sys.glob(file.path(words[2], "*-train.csv"))) {
    train <- read.csv(path)
    test <- read.csv(sub("-train.csv$", "-test.csv", path))
    fitted <- suppressWarnings(fit.variogram(variogram(z ~ 1, ~ x + y, train), vgm(NA, "Sph", NA, NA)))
    # gstat refuses to krige with the negative range that its fit sometimes ends on. It gets the mean instead.
    if (any(fitted$range < 0)) fitted <- vgm(var(train$z), "Nug", 0)
    kriged <- krige(z ~ 1, ~ x + y, train, test, fitted, debug.level = 0)
    write.csv(kriged[c("var1.pred", "var1.var")], sub("-train.csv$", "-gstat.csv", path), row.names = FALSE)
  }
}
