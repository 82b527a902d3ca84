# Analyses the cases of cases.json from their files, and writes ../r_analyses.csv.
# `make reference` runs it. Its argument is lifelines' lymph_node.csv, which holds GBCS.
source("closed_test.R")

read_patients <- function(file, strata) {
  table <- read.csv(if (file == "GBCS") commandArgs(TRUE)[1] else file.path("../..", file))
  if (file == "GBCS") {
    entry <- as.numeric(as.Date(table$diagdateb, "%d-%m-%Y"))
    table <- with(table, data.frame(
      id, arm = hormone - 1, entry = entry - min(entry),
      pfs_time = rectime, pfs_event = censrec, os_time = survtime, os_event = censdead
    ))
  }
  table$stratum <- if (is.null(strata)) 1 else table[[strata]]
  if (is.null(table$PARAMCD)) {
    table$start <- table$entry <- table$entry %or% 0
    return(table)
  }
  both <- merge(subset(table, PARAMCD == "PFS"), subset(table, PARAMCD == "OS"), by = "USUBJID")
  day <- function(x) as.numeric(as.Date(x) - min(as.Date(table$STARTDT)))
  with(both, data.frame(
    id = USUBJID, arm = 1 * (TRT01P.x == "Drug A"), stratum = stratum.x,
    entry = day(STARTDT.x), start = day(STARTDT.x) - 1,
    pfs_time = day(ADT.x) - day(STARTDT.x) + 1, pfs_event = 1 * (CNSR.x == 0),
    os_time = day(ADT.y) - day(STARTDT.x) + 1, os_event = 1 * (CNSR.y == 0)
  ))
}

effects <- function(cut) {
  half <- quantile(survfit(Surv(time, event) ~ arm, cut, conf.type = "log-log"), 0.5)
  cox <- coxph(MODEL, cut, ties = "efron")
  medians <- c(rbind(c(half$quantile), c(half$lower), c(half$upper)))
  list(medians = replace(medians, is.na(medians), Inf), log = coef(cox), se = sqrt(c(vcov(cox))))
}

# Later looks add independent increments, with today's correlation and a variance of 1 an event.
extended <- function(correlation, events) {
  known <- nrow(correlation)
  covariance <- correlation * sqrt(outer(events[1:known], events[1:known]))
  today <- correlation[known - 1:0, known - 1:0]
  while ((n <- nrow(covariance)) < length(events)) {
    added <- sqrt(events[n + 1:2] - events[n - 1:0])
    carried <- covariance[, n - 1:0]
    covariance <- rbind(cbind(covariance, carried), cbind(t(carried), carried[n - 1:0, ] + today * outer(added, added)))
  }
  cov2cor(covariance)
}

one_case <- function(case, name) {
  rows <- NULL
  put <- function(quantity, value, procedure = 0) {
    if (length(value)) rows <<- rbind(rows, data.frame(case = name, procedure, quantity, value = as.numeric(value)))
  }
  schedule <- case$schedule
  schedule$looks <- case$looks_in_days %or% schedule$looks %or% list(
    list(pfs_events = schedule$pfs_events), list(os_events = schedule$os_events, tests = "OS")
  )
  so_far <- schedule$looks[seq_len(case$looks_so_far %or% length(schedule$looks))]
  snapshots <- rep_len(lapply(case$files, read_patients, case$strata), length(so_far))
  found <- statistics(snapshots, so_far)
  tests <- found$tests
  now <- seq_len(nrow(tests))
  correlation <- correlation_of(found)
  estimates <- lapply(found$cuts, effects)
  part <- function(name) sapply(estimates, `[[`, name)
  interval <- function(z) exp(rbind(part("log"), part("log") - z * part("se"), part("log") + z * part("se")))

  for (quantity in names(tests)) put(quantity, tests[[quantity]])
  put("correlation", correlation[upper.tri(correlation)])
  put("median", part("medians"))
  put("hazard ratio", interval(qnorm(0.975)))
  put("snapshot", sapply(seq(1, max(now), 2), function(k) c(tests$z[k + 0:1], correlation[k, k + 1])))
  put("snapshot hazard ratio", interval(qnorm(0.975))[, 1:2])

  events <- c(tests$events, unlist(case$events_to_come))
  whole <- extended(correlation, events)
  tested <- which(is_tested(so_far))
  by_endpoint <- tested[order(tested %% 2 == 0)]
  for (number in seq_along(case$procedures)) {
    procedure <- case$procedures[[number]]
    add <- function(quantity, value) put(quantity, value, number)
    at <- function(alpha) levels_of(schedule, events, whole, modifyList(procedure, list(alpha = alpha)))
    levels <- at(procedure$alpha %or% 0.025)
    made <- decide(tests$p, levels, schedule, procedure)
    level <- c(levels$global[tested], levels$own[by_endpoint])
    add("spending time", levels$tau[tested])
    add("level", level)
    add("inflation", (level / c(levels$new_global[tested], levels$new_own[by_endpoint]))[level > 0])
    add("consonant", all((levels$global <= levels$own + 1e-9)[now]))
    add("decision", replace(made, is.infinite(made), 0))

    bound <- by_test(so_far, "futility")
    ratio <- exp(tests$score / tests$variance)
    add("futility", rbind(ratio, ratio >= bound & (now + 1) %/% 2 < made[-1])[, !is.na(bound)])
    if (number > (case$in_full %or% 0)) next

    add("interval", rbind(interval(-qnorm(levels$own[now])), 1 - 2 * levels$own[now])[, by_endpoint])
    for (endpoint in ENDPOINTS) {
      range <- log(c(1e-12, 0.9))
      while (diff(range) > 1e-7) {
        rejected <- is.finite(decide(tests$p, at(exp(mean(range))), schedule, procedure)[endpoint])
        range[1 + rejected] <- mean(range)
      }
      add("adjusted p", if (range[2] == log(0.9)) 1 else exp(mean(range)))
    }

    at_best <- decide(c(tests$p, 0 * events[-now]), levels, schedule, procedure)[-1]
    pending <- is.finite(at_best) & is.infinite(made[-1])
    add("pending", pending)
    for (test in setdiff(which(is_tested(schedule$looks) & pending), now)) {
      today <- max(now) - test %% 2
      passed <- any((tests$p <= levels$own[now])[now %% 2 == test %% 2])
      needed <- min(if (is.infinite(made[1])) levels$global[test], if (!passed) levels$own[test])
      variance <- tests$variance[today] * events[test] / events[today]
      needs <- c(events[test] - events[today], needed, qnorm(needed), exp(qnorm(needed) / sqrt(variance)))
      add("projection", c(events[test], needs))
      if (test == length(events)) add("last projection", needs)
    }
  }
  rows
}

cases <- jsonlite::read_json("cases.json")
rows <- do.call(rbind, Map(one_case, cases, names(cases)))
rows$value <- signif(rows$value, 12)
write.csv(rows, "../r_analyses.csv", row.names = FALSE, quote = FALSE)
