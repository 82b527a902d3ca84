# Group-sequential designs for OS alone, from rpact. Writes ../r_designs.csv; see `make reference`.
suppressPackageStartupMessages(library(rpact))

bounds <- function(type, ..., alpha = 0.025, fractions = c(0.4, 0.7, 1)) {
  getDesignGroupSequential(informationRates = fractions, alpha = alpha, beta = 0.1, typeOfDesign = type, ...)
}
# Over- and under-running: spent as at half of the planned deaths, correlated as they came.
overrun <- function(deaths) {
  spent <- c(bounds("asOF", fractions = c(0.5, 1))$alphaSpent[1], 0.025)
  bounds("asUser", userAlphaSpending = spent, fractions = c(100 / deaths, 1))$criticalValues
}

# A median of 12, a hazard ratio of 0.8, a dropout hazard of 0.002, and a ramp over 24 months.
trial <- function(job, design = bounds("asOF"), ratio = 0.8, slower = 1, patients = 1400, ...) {
  job(
    design,
    lambda2 = log(2) / 12, hazardRatio = ratio, dropoutTime = 1,
    dropoutRate1 = -expm1(-0.002), dropoutRate2 = -expm1(-0.002),
    accrualTime = slower * c(0, 6, 24), accrualIntensity = patients * c(1, 3) / 60 / slower, ...
  )
}
deaths <- function(...) max(trial(getSampleSizeSurvival, ...)$eventsPerStage)
power <- function(...) trial(getPowerSurvival, maxNumberOfEvents = 800, directionUpper = FALSE, ...)
months <- function(...) max(power(...)$analysisTime)
ends_at_36 <- function(patients) max(trial(getSampleSizeSurvival, patients = patients)$analysisTime) - 36

found <- list(
  bounds = -c(sapply(list(bounds("asOF"), bounds("asP"), bounds("asHSD", gammaA = -4)), function(x) x$criticalValues)),
  overrun = -c(overrun(220), overrun(180)),
  spent = bounds("asOF")$alphaSpent,
  dates = power()$analysisTime,
  crossed = cumsum(power()$rejectPerStage),
  deaths = c(deaths(), deaths(design = bounds("asOF", alpha = 0.02))),
  patients = uniroot(ends_at_36, c(1100, 1600), tol = 0.01)$root,
  by_effect = sapply(1 - 0.2 * c(1, 0.6, 0.8, 1.2), function(x) power(ratio = x)$overallReject),
  by_accrual = sapply(c(0.75, 1.5, 2), function(x) months(slower = x))
)
rows <- stack(lapply(found, function(x) signif(c(x), 9)))
write.csv(data.frame(quantity = rows$ind, value = rows$values), "../r_designs.csv", row.names = FALSE, quote = FALSE)
