# R's side of compare_r.py. Arguments: trials.csv answer.csv pfs_events os_events
suppressPackageStartupMessages({
  library(survival)
  library(mvtnorm)
  library(rpact)
})
arguments <- commandArgs(trailingOnly = TRUE)
targets <- as.integer(arguments[3:4])
alpha <- 0.025
a <- 0.2 * alpha

one_test <- function(patients, endpoint, cutoff) {
  time <- patients[[paste0(endpoint, "_time")]]
  follow_up <- cutoff - patients$entry
  patients$time <- pmin(time, follow_up)
  patients$event <- patients[[paste0(endpoint, "_event")]] == 1 & time <= follow_up
  known <- patients[follow_up >= 0, ]
  model <- Surv(time, event) ~ arm + strata(stratum)
  test <- survdiff(model, known)
  cox <- coxph(model, known, ties = "breslow", init = 0, iter.max = 0, model = TRUE)
  shares <- numeric(nrow(patients))
  shares[follow_up >= 0] <- residuals(cox, type = "score")
  score <- sum(matrix(test$obs - test$exp, nrow = 2)[2, ])
  list(score = score, variance = test$var[2, 2], shares = shares, events = sum(known$event))
}

any_passes <- function(levels, correlation) {
  tested <- levels > 0
  if (sum(tested) == 1) return(sum(levels))
  1 - pmvnorm(
    upper = -qnorm(levels[tested]), corr = correlation[tested, tested],
    algorithm = TVPACK(abseps = 1e-14)
  )[1]
}

reach <- function(goal, levels_at, range, correlation) {
  uniroot(function(x) any_passes(levels_at(x), correlation) - goal, range, tol = 1e-13)$root
}

first_levels <- function(g, correlation) {
  xi <- if (g > 0) reach(a + g, function(x) x * c(a, g, 0), c(1, 2), correlation) else 1
  final <- reach(alpha, function(x) c(xi * a, xi * g, x), c(1e-9, 2 * alpha), correlation)
  own <- reach(alpha, function(x) c(0, g + a, x), c(1e-9, 2 * alpha), correlation)
  c(xi * a, xi * g, final, alpha, g + a, own)
}

one_trial <- function(patients) {
  cutoffs <- rep(each = 2, with(patients, c(
    sort((entry + pfs_time)[pfs_event == 1])[targets[1]],
    sort((entry + os_time)[os_event == 1])[targets[2]]
  )))
  tests <- Map(one_test, list(patients), c("pfs", "os"), cutoffs)
  part <- function(name) sapply(tests, `[[`, name)
  variance <- part("variance")
  covariance <- crossprod(part("shares"))
  for (same in list(c(1, 3), c(2, 4))) covariance[same, same] <- variance[same[1]]
  diag(covariance) <- variance
  correlation <- cov2cor(covariance)

  tau <- part("events")[2] / targets[2]
  design <- function(level, type, ...) {
    getDesignGroupSequential(informationRates = c(tau, 1), alpha = level, typeOfDesign = type, ...)
  }
  tested <- correlation[-3, -3]
  g <- design(alpha - a, "asOF")$alphaSpent[1]
  designs <- list(design(alpha, "asOF"), design(alpha, "asP"), design(alpha, "asHSD", gammaA = -4))
  stack(list(
    cutoff = cutoffs, z = part("score") / sqrt(variance), variance = variance,
    correlation = c(correlation), level = c(first_levels(0, tested), first_levels(g, tested)),
    bound = -unlist(lapply(designs, function(x) x$criticalValues))
  ))
}

# Any number of looks. `tested` and all that is by test run look by look, PFS first.
# Beyond three tests, a sum of first crossings. Miwa's algorithm errs by up to 2e-4 on these matrices.
any_of_many <- function(levels, correlation) {
  tested <- which(levels > 0)
  if (length(tested) <= 3) return(any_passes(levels, correlation))
  last <- max(tested)
  bounds <- qnorm(levels[tested])
  set.seed(1)
  first_here <- pmvnorm(
    lower = ifelse(tested == last, -Inf, bounds), upper = ifelse(tested == last, bounds, Inf),
    corr = correlation[tested, tested], algorithm = GenzBretz(maxpts = 1e5, abseps = 0)
  )[1]
  first_here + any_of_many(replace(levels, last, 0), correlation)
}

# Scale each look's `start` until the chance of any crossing so far is that look's `goal`.
look_by_look <- function(start, look, goal, correlation) {
  levels <- 0 * start
  for (k in unique(look[start > 0])) {
    at <- function(x) levels + x * start * (look == k)
    excess <- function(x) any_of_many(at(x), correlation) - goal[k]
    levels <- at(uniroot(excess, c(1e-6, 1.01) * goal[k] / max(start[look == k]), tol = 1e-10)$root)
  }
  levels
}

# EX/GS on the looks of `SEVERAL` in compare_r.py.
several_looks <- function(patients) {
  nth <- function(endpoint, n) {
    dates <- patients$entry + patients[[paste0(endpoint, "_time")]]
    sort(dates[patients[[paste0(endpoint, "_event")]] == 1])[n]
  }
  cutoffs <- nth("pfs", 150)
  cutoffs[2] <- max(nth("pfs", 240), nth("os", 150), cutoffs[1] + 4)
  cutoffs[3] <- max(nth("os", 300), max(patients$entry))
  cutoffs[4] <- min(max(nth("os", 440), cutoffs[3] + 3), 40, na.rm = TRUE)
  look <- rep(1:4, each = 2)
  is_os <- rep(c(FALSE, TRUE), 4)
  tested <- is_os | look <= 2
  tests <- Map(one_test, list(patients), c("pfs", "os"), cutoffs[look])
  part <- function(name) sapply(tests, `[[`, name)
  variance <- part("variance")
  covariance <- crossprod(part("shares"))
  for (same in list(is_os, !is_os)) covariance[same, same] <- outer(variance[same], variance[same], pmin)
  correlation <- cov2cor(covariance)

  tau <- pmin(part("events") / ifelse(is_os, 440, 240), c(1, 1, 1, 0.4, 1, 0.9, 1, 1))
  tau[c(3, 8)] <- 1
  spent <- function(level) ifelse(is_os, 2 * pnorm(qnorm(level / 2) / sqrt(tau)), level * log1p((exp(1) - 1) * tau))
  alone <- function(level) {
    each <- function(mine) look_by_look(1 * (mine & tested), look, spent(level)[mine], correlation)
    each(is_os) + each(!is_os)
  }
  share <- ifelse(is_os, 0.6, 0.4) * alpha
  in_global <- look_by_look(alone(share), look, tapply(spent(share), look, sum), correlation)
  own <- alone(alpha)
  stack(list(
    cutoff = cutoffs[look], z = part("score") / sqrt(variance), variance = variance,
    correlation = c(correlation), level = c(in_global[tested], own[tested & !is_os], own[is_os])
  ))
}

trials <- read.csv(arguments[1])
for_all <- function(job, looks) {
  found <- do.call(rbind, lapply(split(trials, trials$trial), job))
  data.frame(looks = looks, quantity = found$ind, value = found$values)
}
answer <- rbind(for_all(one_trial, 2), for_all(several_looks, 4))
write.csv(answer, arguments[2], row.names = FALSE)
packages <- c("survival", "mvtnorm", "rpact")
versions <- sapply(packages, function(name) format(packageVersion(name)))
cat(R.version.string, paste(packages, versions), sep = "; ")
cat("\n")
