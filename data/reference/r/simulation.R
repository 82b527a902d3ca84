# Simulates the design of ../varied.toml, one trial at a time, and writes means with their standard
# errors to ../r_simulation.csv. `make reference` runs it.
source("closed_test.R")
set.seed(1)
TRIALS <- 10000

# A hazard is its cumulative function, with the inverse of that.
weibull <- function(rate, shape) list(of = function(t) rate * t^shape, at = function(h) (h / rate)^(1 / shape))
steps <- function(first, then, from) {
  list(
    of = function(t) first * pmin(t, from) + then * pmax(t - from, 0),
    at = function(h) ifelse(h < first * from, h / first, from + (h - first * from) / then)
  )
}
ARMS <- list(
  list(weibull(0.06, 1.3), weibull(0.02, 1), steps(0.06, 0.12, 8)),
  list(weibull(0.042, 1.3), steps(0.02, 0.012, 3), weibull(0.05, 1.15))
)

draw <- function(n) {
  do.call(rbind, lapply(0:1, function(arm) {
    size <- n * (arm + 1) / 3
    hazards <- ARMS[[arm + 1]]
    frailty <- rgamma(size, shape = 1 / 0.3, scale = 0.3)
    wait <- function(k, from) hazards[[k]]$at(hazards[[k]]$of(from) + rexp(size) / frailty)
    progression <- wait(1, 0)
    pfs <- pmin(progression, wait(2, 0))
    os <- ifelse(pfs == progression, wait(3, pfs), pfs)
    leaves <- rexp(size, 0.005)
    # 6 months at the rate 1, and then 12 at the rate 3.
    entry <- ifelse(runif(size) < 6 / 42, runif(size, 0, 6), runif(size, 6, 18))
    data.frame(
      id = arm * n + seq_len(size), arm, stratum = 1, entry, start = entry,
      pfs_time = pmin(pfs, leaves), pfs_event = pfs < leaves, os_time = pmin(os, leaves), os_event = os < leaves
    )
  }))
}

schedule_for <- function(scale) {
  list(pfs_events = 400 * scale, os_events = 360 * scale, looks = list(
    list(pfs_events = 200 * scale, futility = list(OS = 1, PFS = 0.9)),
    list(pfs_events = 400 * scale, follow_up = 1),
    list(os_events = 360 * scale, tests = "OS")
  ))
}

one_trial <- function(schedule = schedule_for(1)) {
  tests <- statistics(rep(list(draw(600)), 3), schedule$looks)$tests
  run <- function(name) {
    procedure <- list(name = name, pfs_weight = 0.4)
    levels <- levels_of(schedule, tests$events, within_endpoints(tests$variance), procedure)
    at <- unname(decide(tests$p, levels, schedule, procedure)[-1])
    futile <- any(exp(tests$score / tests$variance)[1:2] >= c(0.9, 1) & at > 1)
    rates <- function(at) c(at < Inf, min(at) < Inf, max(at) < Inf, max(at) < 3)
    stopped <- replace(at, futile & at > 1, Inf)
    # PFS is settled by its second look at the latest.
    last <- if (futile) 1 else min(max(at[2], min(at[1], 2)), 3)
    list(
      rates = rates(stopped), rates_going_on = rates(at),
      by_look = c(rbind(outer(stopped, 1:3, `<=`), futile)), by_look_going_on = c(outer(at, 1:3, `<=`)),
      effort = unlist(tests[2 * last, c("cutoff", "patients")]),
      effort_going_on = unlist(tests[2 * min(max(at[2], min(at[1], 2)), 3), c("cutoff", "patients")])
    )
  }
  ours <- run("REC/GS")
  bonferroni <- run("BON")
  c(
    tests[c("cutoff", "patients", "events", "variance", "z")], ours,
    list(gain = ours$rates - bonferroni$rates, gain_going_on = ours$rates_going_on - bonferroni$rates_going_on)
  )
}

# A trial of 30,000 patients stands in for the limit.
large_trial <- function() {
  patients <- draw(30000)
  found <- statistics(rep(list(patients), 3), schedule_for(50)$looks)
  correlation <- correlation_of(found)
  whole <- lapply(ENDPOINTS, cut_at, patients = patients, cutoff = Inf)
  ratio <- function(cut) exp(unname(coef(coxph(MODEL, cut))))
  medians <- function(cut) c(quantile(survfit(Surv(time, event) ~ arm, cut), 0.5)$quantile)
  list(
    large_cutoff = found$tests$cutoff, large_events = found$tests$events / 50,
    large_patients = found$tests$patients / 50, large_correlation = correlation[upper.tri(correlation)],
    large_hazard_ratio = sapply(unname(found$cuts), ratio),
    large_effects = c(sapply(whole, function(cut) c(medians(cut), ratio(cut))))
  )
}

summary_of <- function(trials) {
  do.call(rbind, lapply(names(trials[[1]]), function(quantity) {
    values <- t(sapply(trials, function(x) as.numeric(x[[quantity]])))
    data.frame(quantity, value = colMeans(values), error = apply(values, 2, sd) / sqrt(length(trials)))
  }))
}

trials <- replicate(TRIALS, one_trial(), simplify = FALSE)
z <- scale(t(sapply(trials, `[[`, "z")), scale = FALSE)
products <- lapply(seq_len(TRIALS), function(i) list(covariance = outer(z[i, ], z[i, ])[upper.tri(diag(6), TRUE)]))
rows <- rbind(summary_of(trials), summary_of(products), summary_of(replicate(60, large_trial(), simplify = FALSE)))
rows[-1] <- signif(rows[-1], 6)
write.csv(rows, "../r_simulation.csv", row.names = FALSE, quote = FALSE)
