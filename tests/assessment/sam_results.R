# Writes sam_results.json from an installed SAM: Rscript sam_results.R FOLDER_OF_SAVED_FITS
suppressMessages(library(stockassessment))
saved <- function(name) {
  file <- list.files(file.path(commandArgs(TRUE)[1], name), "^fit", full.names = TRUE)
  if (grepl("rds$", file)) readRDS(file) else get(load(file)[1])
}
fitted <- function(data, conf, start = list(), ...) {
  sam.fit(data, conf, modifyList(defpar(data, conf), start), silent = TRUE, ...)
}
listed <- function(...) {
  parts <- list(...)
  values <- sapply(parts, function(x) paste(sprintf("%.10g", x), collapse = ", "))
  paste0("{", paste0('"', names(parts), '": [', values, "]", collapse = ", "), "}")
}
ends <- function(fit) listed(
  nll = fit$opt$objective, ssb = tail(ssbtable(fit)[, 1], 1),
  fbar = tail(fbartable(fit)[, 1], 1), recruitment = tail(rectable(fit)[, 1], 1)
)
lines <- character()
record <- function(name, value) {
  lines <<- c(lines, paste0('  "', name, '": ', value))
  writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "sam_results.json")
}

# Options that no saved fit uses, on North Sea cod.
cod <- saved("cod-north-sea-2018")
variant <- function(name, changes, start = list(), ...) try({
  record(name, ends(fitted(cod$data, modifyList(cod$conf, changes), start, ...)))
})
curves <- list(
  `62` = c(13, 1), `63` = c(11.5, 1, 10), `64` = c(2, 1), `65` = c(1.5, -3),
  `66` = c(2, 12, log(2)), `67` = c(2, -13, log(2)), `68` = c(2, -13, 0), `69` = c(2, -13, 0)
)
# These data cannot place a curve's bend, so it is held at its start.
free <- list(`63` = c(NA, 1, NA), `65` = c(1, NA), `66` = c(1, NA, NA),
             `67` = c(1, NA, NA), `68` = c(1, NA, 2), `69` = c(1, NA, 2))
for (code in names(curves)) variant(
  paste("recruitment", code), list(stockRecruitmentModelCode = as.integer(code)),
  list(rec_pars = curves[[code]]),
  map = if (code %in% names(free)) list(rec_pars = factor(free[[code]]))
)
variant("mean and mode", list(logNMeanAssumption = c(1, 2), stockRecruitmentModelCode = 3),
        c(cod$pl[c("logFpar", "logN", "logF")], rec_pars = 13))
variant("first year mean", list(initState = 1),
        list(initN = cod$pl$logN[, 1], initF = cod$pl$logF[, 1]))
variant("parallel F", list(corFlag = 4))
tails <- list(fracMixF = 0.1, fracMixN = c(0.3, rep(0.05, 5)), fracMixObs = c(0.1, 0.2, 0))
tails$obsCorStruct <- factor(c("ID", "AR", "ID"), levels(cod$conf$obsCorStruct))
tails$keyCorObs <- cod$conf$keyCorObs
tails$keyCorObs[2, 1:4] <- 0
variant("heavy tails", tails)
variant("bounded", list(), lower = list(itrans_rho = -5), upper = list(itrans_rho = 0.8))
variant("smooth plus group", list(
  stockWeightModel = 2, keyStockWeightMean = 0:5, keyStockWeightObsVar = rep(0, 6)
))

# A peel and a forecast of each kind of fit. A peel of the larval indices ends before the stock.
for (name in c("saithe-north-sea-2025", "mackerel-2019", "herring-western-baltic-multifleet",
               "cod-north-sea-biopro", "herring-north-sea-components")) try({
  old <- saved(name)
  map <- old$obj$env$map
  map <- map[setdiff(names(map), c("logFScaleMSY", "implicitFunctionDelta", "splinePenalty"))]
  start <- old$pl[intersect(names(defpar(old$data, old$conf)), names(old$pl))]
  fit <- fitted(old$data, old$conf, start, map = map)
  year <- tapply(fit$data$aux[, "year"], fit$data$aux[, "fleet"], max)
  if (name == "herring-north-sea-components") {
    larvae <- which(fit$data$fleetTypes == 6)
    data <- reduce(fit$data, year = rep(max(year), length(larvae)), fleet = larvae)
    record(paste(name, "early end"), ends(fitted(data, fit$conf)))
    next
  }
  try(record(paste(name, "peel"), ends(runwithout(fit, year = year, fleet = seq_along(year),
                                                  map = map, silent = TRUE))))
  set.seed(0)
  ahead <- forecast(fit, fscale = c(1, NA, NA), fval = c(NA, 0.25, 0.25), nosim = 10000,
                    savesim = TRUE)
  series <- function(name, summary) sapply(1:3, function(k) summary(ahead[[k]][[name]]))
  spread <- function(x) sd(log(x))
  record(paste(name, "forecast"), listed(
    ssb = series("ssb", median), catch = series("catch", median),
    ssb_log_sd = series("ssb", spread), catch_log_sd = series("catch", spread),
    last_catch_by_fleet = apply(matrix(ahead[[3]]$catchby, ncol = 10000), 1, median)
  ))
})
