# Runs an installed SPiCT on a table of year, catch and cpue, as a user's script would:
# Rscript spict.R TABLE JOB. Prints the log of the last B/Bmsy, and the seconds of the fit.
# JOB is fit, for the quickest of three, advice, or all, which adds the checks on all cores.
suppressMessages(library(spict))
table <- read.csv(commandArgs(TRUE)[1])
job <- commandArgs(TRUE)[2]
input <- list(timeC = table$year, obsC = table$catch, timeI = table$year, obsI = table$cpue)
seconds <- min(sapply(seq_len(if (job == "fit") 3 else 1), function(turn)
  system.time(fit <<- fit.spict(input, verbose = FALSE))[["elapsed"]]))
if (job != "fit") advice <- get.TAC(fit, fractiles = list(catch = 0.35), breakpointB = 0.5)
if (job == "all") {
  cores <- parallel::detectCores()
  set.seed(0)
  invisible(capture.output({
    calc.osa.resid(fit)
    retro(fit, nretroyear = 5, mc.cores = cores)
    calc.mase(hindcast(fit, npeels = 5, mc.cores = cores), verbose = FALSE)
    starts <- lengths(parallel::splitIndices(10, cores))
    parallel::mclapply(starts[starts > 0], function(count) check.ini(fit, count, FALSE), mc.cores = cores)
  }))
}
cat("\n", get.par("logBBmsy", fit)[fit$inp$time == max(table$year), "est"], seconds, "\n")
