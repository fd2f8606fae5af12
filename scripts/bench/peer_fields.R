# fields::spatialProcess with its defaults: a Matern of smoothness 1 and a linear trend, by maximum likelihood.
#   Rscript peer_fields.R FOLDER    predicts each NAME-test.csv from NAME-train.csv into NAME-fields.csv
suppressMessages(library(fields))

predict_split <- function(path) {
  train <- read.csv(path)
  test <- read.csv(sub("-train.csv$", "-test.csv", path))
  # Where its search fails, it gets the mean.
  prediction <- tryCatch(
    predict(suppressWarnings(spatialProcess(as.matrix(train[1:2]), train$z)), as.matrix(test[1:2])),
    error = function(error) rep(mean(train$z), nrow(test))
  )
  write.csv(data.frame(prediction), sub("-train.csv$", "-fields.csv", path), row.names = FALSE)
}

paths <- Sys.glob(file.path(commandArgs(trailingOnly = TRUE)[1], "*-train.csv"))
invisible(parallel::mclapply(paths, predict_split, mc.cores = parallel::detectCores()))
