# Runs an installed SAM on one stock, as a user's script would: Rscript sam.R FOLDER JOB CONFIG.
# JOB is fit, diagnostics or forecast. Prints the negative log-likelihood and the job's seconds.
# With the job saved, CONFIG is a saved fit, which is fitted again from SAM's own starting values.
suppressMessages(library(stockassessment))
setwd(commandArgs(TRUE)[1])
job <- commandArgs(TRUE)[2]
read <- function(name) read.ices(paste0(name, ".dat"))
if (job == "saved") {
  file <- commandArgs(TRUE)[3]
  saved <- if (grepl("rds$", file)) readRDS(file) else get(load(file)[1])
  stock <- saved$data
  settings <- saved$conf
  if (length(dim(stock$propF)) == 2) { # from SAM 0.9, whose data the current one lays out otherwise
    for (name in c("propF", "landFrac", "catchMeanWeight", "disMeanWeight", "landMeanWeight"))
      stock[[name]] <- array(stock[[name]], c(dim(stock[[name]]), 1), c(dimnames(stock[[name]]), 1))
    stock$sumKey <- matrix(0, stock$noFleets, stock$noFleets)
    stock$minWeek <- stock$maxWeek <- -1
    settings <- modifyList(defcon(stock), settings[!grepl("^keyCatchWeight", names(settings))])
  }
  map <- saved$obj$env$map
  map <- map[setdiff(names(map), c("logFScaleMSY", "implicitFunctionDelta", "splinePenalty"))]
  start <- defpar(stock, settings)
  start[names(map)] <- Map(function(key, own, held) ifelse(is.na(key), held, own),
                           map, start[names(map)], saved$pl[names(map)])
} else {
  stock <- setup.sam.data(
    residual.fleets = read("cn"), surveys = read("survey"), natural.mortality = read("nm"),
    prop.mature = read("mo"), prop.f = read("pf"), prop.m = read("pm"), land.frac = read("lf"),
    stock.mean.weight = read("sw"), catch.mean.weight = read("cw"),
    land.mean.weight = read("lw"), dis.mean.weight = read("dw")
  )
  settings <- loadConf(stock, commandArgs(TRUE)[3])
  map <- NULL
  start <- defpar(stock, settings)
}
clock <- system.time(fit <- sam.fit(stock, settings, start, map = map, silent = TRUE))
set.seed(0)
cores <- parallel::detectCores()
if (job == "diagnostics") clock <- system.time({
  retro(fit, year = 5, ncores = cores, silent = TRUE)
  leaveout(fit, ncores = cores, silent = TRUE)
  residuals(fit)
  simstudy(fit, nsim = 10, ncores = cores)
})
if (job == "forecast") clock <- system.time(
  forecast(fit, fscale = c(1, NA, NA, NA), fval = c(NA, 0.3, 0.3, 0.3), nosim = 20000)
)
cat("\n", format(fit$opt$objective, digits = 12), clock[["elapsed"]], "\n")
