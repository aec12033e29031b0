# Writes fits.RData, from a made-up stock. Run it in this folder, with SAM 0.12.0.
library(stockassessment)
set.seed(1)
years <- 2001:2016
ages <- 1:4
by_age <- function(x, sd = 0, y = years, a = ages) {
  values <- matrix(x, length(y), length(a), byrow = !is.matrix(x), dimnames = list(y, a))
  signif(values * exp(rnorm(length(values), 0, sd)), 3)
}
f <- outer(exp(cumsum(rnorm(16, 0, 0.2))), c(0.1, 0.3, 0.4, 0.4))
n <- matrix(c(1000, 600, 300, 200), 16, 4, byrow = TRUE)
for (y in 2:16) {
  left <- n[y - 1, ] * exp(-f[y - 1, ] - 0.2)
  n[y, ] <- c(1000, left[1:2], sum(left[3:4])) * exp(rnorm(4, 0, c(0.4, 0.1, 0.1, 0.1)))
}
catch <- by_age(n * f / (f + 0.2) * (1 - exp(-f - 0.2)), 0.15)
survey <- function(x, ..., time = 0.25) structure(by_age(x, 0.2, ...), time = c(time, time))
spring <- survey(n[3:16, 1:3] / 10, years[3:16], 1:3)
acoustic <- survey(n %*% (1:4) / 100, a = -1, time = 0.5)
weight <- by_age(1:4, 0.05)
data_of <- function(catches, surveys, ...) {
  each <- function(x) if (is.list(catches)) rep(list(x), length(catches)) else x
  setup.sam.data(
    surveys = surveys, residual.fleets = catches, prop.mature = by_age(c(0.1, 0.4, 0.7, 0.8), 0.05),
    stock.mean.weight = weight, natural.mortality = by_age(0.2, 0.05), prop.m = by_age(0.1),
    catch.mean.weight = each(by_age(1:4, 0.05)), dis.mean.weight = each(weight),
    land.mean.weight = each(weight), prop.f = each(by_age(0.1)), land.frac = each(by_age(0.9)), ...
  )
}
# The map, beside some code, in an environment as TMB has it.
small_obj <- function(obj) {
  env <- list2env(list(map = obj$env$map), parent = emptyenv())
  list(fn = compiler::cmpfun(eval(quote(function(x) x), baseenv())), env = env)
}
# SAM's likelihood at parameters that all differ, which tests what each one means.
evaluated <- function(data, conf, start = list(), spinoutyear = 10) {
  parameters <- modifyList(defpar(data, conf, spinoutyear), start)
  parameters$logAlphaSCB <- unname(parameters$logAlphaSCB)
  parameters$logN[] <- t(log(n))
  parameters$logF[] <- -1.5
  parameters$logFpar[] <- -2.5
  fit <- sam.fit(data, conf, parameters, run = FALSE, silent = TRUE)
  at <- fit$obj$par + round(runif(length(fit$obj$par), -0.2, 0.2), 2)
  fit$opt <- list(par = at, objective = as.numeric(fit$obj$fn(at)))
  stopifnot(is.finite(fit$opt$objective))
  fit$pl <- fit$obj$env$parList(at, fit$obj$env$last.par)
  for (name in c("logN", "logF", "logSW", "logCW", "logitMO", "logNM", "logP")) fit$pl[[name]][] <- 0
  fit$obj <- small_obj(fit$obj)
  fit
}

weighted <- structure(spring, weight = by_age(1, 0.3, years[3:16], 1:3))
attr(weighted, "weight")[1:4, ] <- NA
attr(weighted, "cor") <- c(list(0.5 + diag(0.5, 3)), rep(list(NA), 13))
data <- data_of(catch, list(Spring = weighted, Acoustic = acoustic))
conf <- defcon(data)
conf$keyBiomassTreat[3] <- 5
conf$fbarRange <- c(2, 3)
parameters <- defpar(data, conf)
parameters$logSdLogN[2] <- log(0.1)
map <- list(logSdLogN = factor(c(1, NA)), logSdLogObs = factor(c(2, 1, 1)))
plain <- sam.fit(data, conf, parameters, map = map, upper = list(logSdLogObs = log(c(0.15, 2))),
                 newtonsteps = 0, silent = TRUE)
plain$obj <- small_obj(plain$obj)
plain$rep <- plain$rep["predObs"]
plain$sdrep <- unclass(plain$sdrep)[c("value", "sd", "gradient.fixed", "pdHess")]
not_run <- sam.fit(data, conf, parameters, map = map, run = FALSE, silent = TRUE)
not_run$obj <- small_obj(not_run$obj)

data <- data_of(catch, list(Spring = spring, Acoustic = acoustic))
conf <- defcon(data)
starts <- list(`1` = c(-1, -8), `2` = c(0, -7), `61` = c(7, 5), `62` = c(7, 0.5),
               `63` = c(7, -1, 3), `64` = c(3, 0), `65` = c(-3, -1), `66` = c(0, 7, 0),
               `67` = c(0, -7, 0), `68` = c(-1, -8, 0), `69` = c(0, -7, 0))
curves <- Map(function(code, start) {
  conf$stockRecruitmentModelCode <- as.numeric(code)
  evaluated(data, conf, start = list(rec_pars = start))
}, names(starts), starts)

conf$corFlag <- 3
conf$keyVarF[] <- -1
conf$stockRecruitmentModelCode <- 3
conf$constRecBreaks <- 2008
conf$obsLikelihoodFlag[2] <- "ALN"
conf$obsCorStruct[1:2] <- "US"
conf$noScaledYears <- 1
conf$keyScaledYears <- 2005
conf$keyParScaledYA <- matrix(c(0, 0, 1, 1), 1)
conf$keyQpow[3, 1] <- 0
separable <- evaluated(data, conf, start = list(rec_pars = c(7, 7)))

late <- 7:16
tags <- expand.grid(ReleaseY = 2008:2011, age = 2:3, later = 1:2)
tags <- with(tags, data.frame(ReleaseY, Yearclass = ReleaseY - age, RecaptureY = ReleaseY + later,
                              Nscan = 4000, R = 2000, Type = later, r = rpois(16, 8)))
early <- structure(catch[-late, ], sumof = 1:2)
catches <- list(by_age(0.6 * catch[late, ], 0.1, years[late]), by_age(0.4 * catch[late, ], 0.1, years[late]))
data <- data_of(catches, list(Spring = spring), sum.residual.fleets = early, recapture = tags)
conf <- defcon(data)
conf$obsCorStruct[3] <- "AR"
conf$keyCorObs[3, 1:2] <- 0:1
conf$keyXtraSd <- rbind(c(3, 2005, 1, 0), c(1, 2010, 2, 1))
conf$predVarObsLink[3, 3] <- 0
conf$stockWeightModel <- conf$matureModel <- conf$mortalityModel <- 1
conf$keyStockWeightMean <- conf$keyMatureMean <- 0:3
conf$keyStockWeightObsVar <- conf$keyMortalityMean <- conf$keyMortalityObsVar <- c(0, 0, 1, 1)
start <- list(meanLogNM = c(-1.6, -1.6), logSdProcLogNM = -2, logSdLogNM = c(-2, -2))
rich <- evaluated(data, conf, start = start, spinoutyear = 3)

# SAM counts a component's periods from the youngest age, so this stock's ages start at 0.
ages <- 0:3
colnames(catch) <- colnames(weight) <- ages
colnames(spring) <- 0:2
part <- function(k, periods) structure(survey(20 * k, a = seq_len(periods) - 1), part = k)
data <- data_of(catch, list(Spring = spring, North = part(1, 2), Mid = part(2, 3), South = part(3, 1)))
conf <- defcon(data)
conf$catchWeightModel <- 2
conf$keyCatchWeightMean[] <- 0:3
conf$keyCatchWeightObsVar[] <- c(0, 0, 1, 1)
conf$initState <- 1
conf$logNMeanAssumption <- c(1, 2)
conf$fracMixF <- 0.05
conf$fracMixN[1] <- 0.1
conf$fracMixObs[2] <- 0.02
components <- evaluated(data, conf, start = list(initN = log(n[1, ]), initF = rep(-1.5, 3)))

save(plain, not_run, curves, separable, rich, components, file = "fits.RData", compress = "xz")
