# survfit's estimates and log-log limits, for tests/targets/test_survival.py: Rscript make_survival.R
library(survival)
i <- 0:41
d <- data.frame(
  weeks = c(6, 6, 6, 7, 10, 13, 16, 22, 23, 6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35,
            1, 1, 2, 2, 3, 4, 4, 5, 5, 8, 8, 8, 8, 11, 11, 12, 12, 15, 17, 22, 23),
  relapse = rep(c(1, 0, 1), c(9, 12, 21)), treated = rep(1:0, each = 21),
  year = 2000 + (7 * i) %% 11, site = c("a", "b")[i %% 2 + 1], shift = (i %% 3) / 4
)
d$entry <- ifelse(i %% 5 == 0, d$weeks - 0.5 - floor(d$weeks / 2), 0)
new <- data.frame(treated = c(0, 1), year = c(2003, 2008), site = c("a", "b"), shift = c(0.5, 0))
rows <- list()
for (ties in c("breslow", "efron")) {
  fit <- coxph(Surv(entry, weeks, relapse) ~ treated + year + strata(site) + offset(shift), d,
               ties = ties, control = coxph.control(eps = 1e-11))
  for (row in 1:2) {
    s <- summary(survfit(fit, new[row, ], conf.type = "log-log"), times = c(5, 11, 20))
    rows[[length(rows) + 1]] <- data.frame(
      ties, row = row - 1, time = s$time, surv = s$surv, lower = s$lower, upper = s$upper)
  }
}
write.csv(do.call(rbind, rows), "survival.csv", row.names = FALSE)
