# The closed test once more, on R's survival and mvtnorm. It shares no code with the library.
# Whatever is by test runs look by look, PFS first.
suppressPackageStartupMessages({
  library(survival)
  library(mvtnorm)
})
ENDPOINTS <- c("PFS", "OS")
`%or%` <- function(x, default) if (is.null(x)) default else x
column <- function(patients, endpoint, what) patients[[paste0(tolower(endpoint), "_", what)]]

# `start` is the calendar time at which a patient's clock reads 0: entry, or in ADTTE the day before.
cutoff_of <- function(patients, look, previous) {
  if (!is.null(look[["date"]])) return(look[["date"]])
  nth <- function(endpoint) {
    n <- column(look, endpoint, "events")
    dates <- patients$start + column(patients, endpoint, "time")
    if (!is.null(n)) c(sort(dates[column(patients, endpoint, "event") == 1]), rep(Inf, n))[n]
  }
  waits <- c(max(patients$entry) + look$follow_up, previous + look$gap, look$not_before)
  max(min(max(nth("PFS"), nth("OS"), waits), look$not_after), previous)
}

cut_at <- function(patients, endpoint, cutoff) {
  time <- column(patients, endpoint, "time")
  seen <- patients$start + time <= cutoff
  patients$time <- ifelse(seen, time, cutoff - patients$start)
  patients$event <- seen & column(patients, endpoint, "event") == 1
  patients[patients$entry <= cutoff, ]
}

MODEL <- Surv(time, event) ~ arm + strata(stratum)

log_rank <- function(cut) {
  test <- survdiff(MODEL, cut)
  score <- sum(matrix(test$obs - test$exp, nrow = 2)[2, ])
  c(
    patients = nrow(cut), events = sum(cut$event), score = score, variance = test$var[2, 2],
    z = score / sqrt(test$var[2, 2]), p = pnorm(score / sqrt(test$var[2, 2]))
  )
}

# `snapshots` has the patients of each look.
statistics <- function(snapshots, looks) {
  cutoffs <- -Inf
  for (k in seq_along(looks)) cutoffs[k + 1] <- cutoff_of(snapshots[[k]], looks[[k]], cutoffs[k])
  cutoff <- rep(cutoffs[-1], each = 2)
  cuts <- Map(cut_at, rep(snapshots[seq_along(looks)], each = 2), ENDPOINTS, cutoff)
  list(cuts = cuts, tests = data.frame(cutoff, t(sapply(unname(cuts), log_rank))))
}

within_endpoints <- function(variance, covariance = diag(variance)) {
  for (e in 1:2) {
    same <- seq(e, length(variance), 2)
    covariance[same, same] <- outer(variance[same], variance[same], pmin)
  }
  cov2cor(covariance)
}

correlation_of <- function(found) {
  everyone <- unique(unlist(lapply(found$cuts, `[[`, "id")))
  shares <- sapply(unname(found$cuts), function(cut) {
    cox <- coxph(MODEL, cut, ties = "breslow", init = 0, iter.max = 0, model = TRUE)
    replace(numeric(length(everyone)), match(cut$id, everyone), residuals(cox, type = "score"))
  })
  within_endpoints(found$tests$variance, crossprod(shares))
}

# The chance that any p-value is at or below its level. Beyond three tests it is a sum of first
# crossings, because Miwa's algorithm errs by up to 2e-4 on these matrices.
any_passes <- function(levels, correlation) {
  tested <- which(levels > 0)
  if (length(tested) <= 1) return(sum(levels))
  bounds <- qnorm(levels[tested])
  part <- correlation[tested, tested]
  if (length(tested) <= 3) return(1 - pmvnorm(upper = -bounds, corr = part, algorithm = TVPACK(1e-14))[1])
  last <- tested == max(tested)
  set.seed(1)
  first_here <- pmvnorm(
    ifelse(last, -Inf, bounds), ifelse(last, bounds, Inf),
    corr = part, algorithm = GenzBretz(maxpts = 1e5, abseps = 0)
  )[1]
  first_here + any_passes(replace(levels, max(tested), 0), correlation)
}

# Scale each look's `start` until the chance of any crossing so far is that look's `goal`.
look_by_look <- function(start, goal, correlation) {
  look <- rep(seq_along(goal), each = 2)
  levels <- 0 * start
  for (k in unique(look[start > 0])) {
    at <- function(x) levels + x * goal[k] * (look == k) * start / max(start[look == k])
    excess <- function(x) any_passes(at(x), correlation) - goal[k]
    alone <- sum(at(1) > 0) == 1
    levels <- at(if (alone) 1 else uniroot(excess, c(1e-6, 1.01), tol = 1e-11)$root)
  }
  levels
}

spend <- function(name, tau, level) {
  if (name == "obrien-fleming") return(2 * pnorm(qnorm(level / 2) / sqrt(tau)))
  if (name == "pocock") return(level * log(1 + (exp(1) - 1) * tau))
  gamma <- as.numeric(sub("hsd:", "", name))
  level * (1 - exp(-gamma * tau)) / (1 - exp(-gamma))
}

# A setting of the looks, by test.
by_test <- function(looks, name, default = NA) {
  c(sapply(looks, function(look) sapply(ENDPOINTS, function(e) look[[name]][[e]] %or% default)))
}
is_tested <- function(looks) c(sapply(looks, function(x) ENDPOINTS %in% (x$tests %or% ENDPOINTS)))
is_over <- function(looks) ave(is_tested(looks), rep(1:2, length(looks)), FUN = function(x) cumsum(x) == sum(x))

spending_times <- function(schedule, events, procedure) {
  observed <- events / c(schedule$pfs_events, schedule$os_events)
  fixed <- by_test(schedule$looks, "spending_time")
  fixed[2] <- procedure$spending_time %or% fixed[2]
  tau <- ifelse(is.na(fixed), pmin(observed, by_test(schedule$looks, "max_spending_time", 1)), fixed)
  ifelse(is_over(schedule$looks), 1, tau)
}

levels_of <- function(schedule, events, correlation, procedure) {
  named <- function(part) grepl(part, procedure$name)
  alpha <- procedure$alpha %or% 0.025
  weight <- if (named("^OS$")) 0 else procedure$pfs_weight %or% 0.2
  endpoint <- rep(1:2, length(schedule$looks))
  share <- alpha * c(weight, 1 - weight)[endpoint]
  tau <- spending_times(schedule, events, procedure)
  functions <- sapply(ENDPOINTS, function(e) procedure$spending[[e]] %or% "obrien-fleming")[endpoint]
  by_function <- function(level) unname(mapply(spend, functions, tau, level))
  cumulative <- function(early, whole) {
    ave(ifelse(is_over(schedule$looks), whole, early) * is_tested(schedule$looks), endpoint, FUN = cummax)
  }
  new <- function(spent) ave(spent, endpoint, FUN = function(x) diff(c(0, x)))
  alone <- function(spent) {
    each <- function(e) look_by_look(new(spent) * (endpoint == e), spent[endpoint == e], correlation)
    each(1) + each(2)
  }

  early <- if (named("GS")) by_function(share) else 0 * share
  in_global <- cumulative(early, share)
  if (named("FIRST")) early <- early + alpha - share
  if (named("(REC|EX)/GS$")) early <- by_function(alpha)
  own <- cumulative(early, if (named("REC|EX")) alpha else share)
  global <- alone(in_global)
  if (named("EX")) global <- look_by_look(global, colSums(matrix(in_global, 2)), correlation)
  list(global = global, own = alone(own), new_global = new(in_global), new_own = new(own), tau = tau)
}

# The number of the look at which each null hypothesis is rejected, or Inf.
decide <- function(p, levels, schedule, procedure) {
  look <- rep(seq_len(length(p) / 2), each = 2)
  first <- function(level, among) min(look[(p <= level & level > 0)[seq_along(p)] & among], Inf)
  so_far <- function(x) x[seq_along(p)]
  global <- first(so_far(levels$global), TRUE)
  at <- sapply(1:2, function(e) max(global, first(so_far(levels$own), 1:2 == e)))
  last <- apply(matrix(is_tested(schedule$looks), 2), 1, function(x) max(which(x)))
  if (!isTRUE(procedure$reopen)) at[at > last] <- Inf
  c(global = global, PFS = at[1], OS = at[2])
}
