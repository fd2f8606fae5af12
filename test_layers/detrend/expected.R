# Writes expected.csv: the residuals of the coal ash data from R's median polish and loess, a row per sample.
ash <- read.csv("../coalash.csv")

polished <- medpolish(tapply(ash$coalash, ash[c("y", "x")], mean), eps = 1e-14, maxiter = 1000, na.rm = TRUE,
                      trace.iter = FALSE)
local <- function(degree, span) {
  residuals(loess(coalash ~ x + y, ash, degree = degree, span = span, normalize = FALSE, surface = "direct"))
}

residuals <- data.frame(
  median_polish = polished$residuals[cbind(as.character(ash$y), as.character(ash$x))],
  loess_linear = local(1, 0.75),
  loess_quadratic = local(2, 0.3)
)
write.csv(round(residuals, 9), "expected.csv", row.names = FALSE, quote = FALSE)
