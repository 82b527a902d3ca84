# R's side of compare_r.py. Arguments: closed_test.R trials.csv answer.csv
arguments <- commandArgs(trailingOnly = TRUE)
source(arguments[1])
suppressPackageStartupMessages(library(rpact))

# `SCHEDULE` and `SEVERAL` of compare_r.py.
TWO <- list(pfs_events = 200, os_events = 290, looks = list(
  list(pfs_events = 200), list(os_events = 290, tests = "OS")
))
FOUR <- list(pfs_events = 240, os_events = 440, looks = list(
  list(pfs_events = 150),
  list(pfs_events = 240, os_events = 150, gap = 4, max_spending_time = list(OS = 0.4)),
  list(os_events = 300, follow_up = 0, max_spending_time = list(OS = 0.9), tests = "OS"),
  list(os_events = 440, gap = 3, not_after = 40, tests = "OS")
))

analyse <- function(patients, schedule, procedures) {
  patients$start <- patients$entry
  found <- statistics(rep(list(patients), length(schedule$looks)), schedule$looks)
  correlation <- correlation_of(found)
  tested <- which(is_tested(schedule$looks))
  levels <- lapply(procedures, function(procedure) {
    levels <- levels_of(schedule, found$tests$events, correlation, procedure)
    c(levels$global[tested], levels$own[tested[order(tested %% 2 == 0)]])
  })
  c(found$tests[c("cutoff", "events", "z", "variance")], list(correlation = c(correlation), level = unlist(levels)))
}

two_looks <- function(patients) {
  found <- analyse(patients, TWO, list(list(name = "EX/FIRST"), list(name = "EX/GS/FIRST")))
  bounds <- function(type, ...) {
    rates <- c(found$events[2] / TWO$os_events, 1)
    -getDesignGroupSequential(informationRates = rates, alpha = 0.025, typeOfDesign = type, ...)$criticalValues
  }
  c(found, list(bound = c(bounds("asOF"), bounds("asP"), bounds("asHSD", gammaA = -4))))
}

four_looks <- function(patients) {
  analyse(patients, FOUR, list(list(name = "EX/GS", pfs_weight = 0.4, spending = list(PFS = "pocock"))))
}

trials <- read.csv(arguments[2])
for_all <- function(job, looks) {
  found <- do.call(rbind, lapply(split(trials, trials$trial), function(x) stack(job(x))))
  data.frame(looks = looks, quantity = found$ind, value = found$values)
}
write.csv(rbind(for_all(two_looks, 2), for_all(four_looks, 4)), arguments[3], row.names = FALSE)
packages <- c("survival", "mvtnorm", "rpact")
versions <- sapply(packages, function(name) format(packageVersion(name)))
cat(R.version.string, paste(packages, versions), sep = "; ")
cat("\n")
