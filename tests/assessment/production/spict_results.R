# Runs an installed SPiCT on the tables of cases.py, and writes spict_results.json:
#   python cases.py "$JAXDA_DATA" TABLES && Rscript spict_results.R TABLES
suppressMessages({library(spict); library(jsonlite)})

input_of <- function(name) {
  table <- read.csv(file.path(commandArgs(TRUE)[1], paste0(name, ".csv")))
  known <- function(column) table[!is.na(table[[column]]), c("time", column)]
  indices <- lapply(setdiff(names(table), c("time", "catch")), known)
  input <- list(timeC = known("catch")$time, obsC = known("catch")$catch,
                timeI = lapply(indices, `[[`, 1), obsI = lapply(indices, `[[`, 2))
  if (name == "unknown catches") {
    # Left out, they would lengthen the interval of the catch before them. A vast error hides them.
    input$timeC <- table$time
    input$obsC <- ifelse(is.na(table$catch), mean(table$catch, na.rm = TRUE), table$catch)
    input$stdevfacC <- ifelse(is.na(table$catch), 1e4, 1)
    # Each would still add log(sdc) to the objective. This prior is a slope that takes that away.
    input$priors$logsdc <- c(sum(is.na(table$catch)) * 100^2, 100, 1)
  }
  input
}

status_of <- function(fit) {
  starts <- fit$inp$time %% 1 == 0
  names <- c(biomass = "logB", f = "logFnotS", b_over_bmsy = "logBBmsy", f_over_fmsy = "logFFmsynotS")
  c(list(years = fit$inp$time[starts]), lapply(names, function(name) {
    found <- get.par(name, fit)[starts, ]
    list(log = unname(found[, "est"]), sd_log = unname(found[, "sd"]))
  }))
}

advised <- function(fit, ...) get.TAC(fit, fractiles = list(catch = 0.35), breakpointB = 0.5, verbose = FALSE, ...)

results <- list(version = as.character(packageVersion("spict")))
for (name in c("albacore", "quarterly", "two indices", "unknown catches", "depleted", "other units")) {
  fit <- fit.spict(input_of(name), verbose = FALSE)
  own <- c(status_of(fit), list(advice = list(year = fit$inp$maninterval[1], catch = advised(fit))))
  if (name == "quarterly") {
    # SPiCT's own rule sets F to Fmsy on 1 January. This sets the mean of the year.
    own$advice_for_1_january <- own$advice$catch
    own$advice$catch <- advised(fit, ffac = exp(-get.par("logFmFmsynotS", fit)[2]))
  }
  if (name == "albacore") {
    own$later <- advised(fit, maninterval = c(1991, 1992), maneval = 1992)
    own$after_interim <- advised(fit, maninterval = c(1991, 1992), maneval = 1992, intermediatePeriodCatch = 32)
    fit <- retro(calc.osa.resid(fit), nretroyear = 5)
    own$residuals <- list(catch = fit$osar$logCpres, cpue = fit$osar$logIpres[[1]])
    own$tests <- fit$diagn
    own$peel <- status_of(fit$retro[[3]])
    own$mohn <- as.list(mohns_rho(fit))
  }
  results[[name]] <- own
}
write_json(results, "spict_results.json", digits = 5, auto_unbox = TRUE)
