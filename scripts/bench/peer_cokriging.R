# gstat's cokriging of the first variable. SAMPLES.csv has x, y and a column for each variable, with gaps.
#   Rscript peer_cokriging.R SAMPLES.csv TARGETS.csv RESULT.csv [MODEL.json]   prints the time of predicting as JSON
# Without a model of a spherical component and a nugget, one is fitted to the logarithms, and the result is their exponential.
suppressMessages(library(gstat))
words <- commandArgs(trailingOnly = TRUE)
samples <- read.csv(words[1])
variables <- names(samples)[-(1:2)]
is_given <- length(words) > 3
if (!is_given) samples[variables] <- log(samples[variables])

g <- NULL
for (name in variables) g <- gstat(g, name, as.formula(paste(name, "~ 1")), ~ x + y, samples[!is.na(samples[[name]]), ])
if (is_given) {
  parts <- jsonlite::read_json(words[4], simplifyVector = TRUE, simplifyDataFrame = FALSE)$components
  for (i in seq_along(variables)) {
    for (j in i:length(variables)) {
      model <- vgm(parts[[1]]$sill$value[i, j], "Sph", parts[[1]]$range$value, parts[[2]]$sill$value[i, j])
      g <- gstat(g, variables[unique(c(i, j))], model = model)
    }
  }
} else {
  # fit.lmc takes the range as given, so it is that of the best-sampled variable's own fit.
  last <- variables[length(variables)]
  shape <- suppressWarnings(fit.variogram(variogram(as.formula(paste(last, "~ 1")), ~ x + y, samples), vgm(NA, "Sph", NA, NA)))
  # Where the variables have different sites, the cross-variograms start with a class at distance 0, which cannot be weighted.
  classes <- variogram(g)
  g <- fit.lmc(classes[classes$dist > 0, ], g, vgm(1, "Sph", abs(shape$range[2]), 1), correct.diagonal = 1.01)
}
time <- system.time(found <- predict(g, read.csv(words[2]), debug.level = 0))
kriged <- found[paste0(variables[1], c(".pred", ".var"))]
if (!is_given) kriged[[1]] <- exp(kriged[[1]] + kriged[[2]] / 2)
write.csv(format(kriged, digits = 17), words[3], row.names = FALSE, quote = FALSE)
cat(sprintf('{"predict": %f}\n', time[["elapsed"]]))
