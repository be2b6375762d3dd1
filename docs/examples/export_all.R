# Write the case study's three files. Patients with another known rearrangement get no value for bcr_abl.
# Symbols vary a little with the annotation's release, and change no number.
BiocManager::install(c("ALL", "hgu95av2.db"))
library(ALL); library(hgu95av2.db); data(ALL)
ALL <- ALL[, !is.na(ALL$age)]
ids <- paste0("p", sampleNames(ALL))
values <- setNames(data.frame(round(exprs(ALL), 4)), ids)
write.table(cbind(probe = featureNames(ALL), values), gzfile("all_expression.tsv.gz"), sep = "\t", row.names = FALSE)
fusion <- c("BCR/ABL" = "yes", NEG = "no")[as.character(ALL$mol.biol)]
write.csv(data.frame(sample = ids, sex = ALL$sex, lineage = substr(ALL$BT, 1, 1), bcr_abl = fusion), "all_samples.csv", row.names = FALSE)
write.csv(select(hgu95av2.db, featureNames(ALL), "SYMBOL"), gzfile("all_symbols.csv.gz"), row.names = FALSE)
