# Fits one stock with an installed SAM, as a user's script would.
# Prints the negative log-likelihood and the seconds that the fit took.
suppressMessages(library(stockassessment))
setwd(commandArgs(TRUE)[1])
read <- function(name) read.ices(paste0(name, ".dat"))
stock <- setup.sam.data(
  residual.fleets = read("cn"), surveys = read("survey"), natural.mortality = read("nm"),
  prop.mature = read("mo"), prop.f = read("pf"), prop.m = read("pm"), land.frac = read("lf"),
  stock.mean.weight = read("sw"), catch.mean.weight = read("cw"),
  land.mean.weight = read("lw"), dis.mean.weight = read("dw")
)
settings <- loadConf(stock, "model.cfg")
clock <- system.time(fit <- sam.fit(stock, settings, defpar(stock, settings), silent = TRUE))
cat("\n", format(fit$opt$objective, digits = 12), clock[["elapsed"]], "\n")
