"""The keys that say which files to read, and how."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class InputOptions(BaseModel):
    """Each field is a configuration key and a flag; its description is the help text."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)

    matrix: Path | None = Field(None, description="The expression matrix. Without it, the built-in example.")
    samples: Path | None = Field(None, description="The sample sheet.")
    orientation: Literal["auto", "features-in-rows", "samples-in-rows"] = Field(
        "auto", description="Which way the matrix lies."
    )
    layer: str | None = Field(None, description="The layer of an h5ad file to read, or `raw`. Without it, X.")
    worksheet: str | None = Field(None, description="The worksheet that holds the matrix, in a workbook.")
    samples_worksheet: str | None = Field(
        None, description="The worksheet that holds the sample sheet, in a workbook."
    )
    id_column: str | None = Field(
        None, description="The sample sheet's column of sample ids. Without it, the one that matches best."
    )
    encoding: str | None = Field(
        None, description="The code page, such as cp1250, of text files that are not Unicode."
    )
    decimal: Literal["auto", "point", "comma"] = Field("auto", description="The decimal mark in text files.")
    exclude: tuple[str, ...] = Field(
        (),
        description="Rows or columns of the matrix to leave out, by name or by a pattern such as `ERCC-*`.",
    )
    transform: Literal["none", "log2", "log-cpm", "rank-normal"] = Field(
        "none", description="Applied to the features before anything is fitted."
    )
    impute: bool = Field(False, description="Fill each feature's gaps with its median, so that it is tested.")
    min_expression: float | None = Field(
        None, description="Keep the features that reach this value, before the transform, in enough samples."
    )
    min_fraction: float = Field(
        0.2,
        gt=0,
        le=1,
        description="The share of the samples in which a feature must reach `min_expression`.",
    )
    most_variable: int | None = Field(
        None, ge=1, description="Keep only this many features: those with the largest variance."
    )


class Roles(BaseModel):
    """The keys that say which variable is what."""

    responses: tuple[str, ...] = Field((), description="The outcomes to test every feature against.")
    covariates: tuple[str, ...] = Field(
        (), description="Variables to adjust for, unpenalised. Text is dummy-coded."
    )
    weights: str | None = Field(
        None, description="The variable that holds the responses' known precisions (1/variance)."
    )
    feature_weights: str | None = Field(
        None, description="The variable that holds the features' known precisions (1/variance)."
    )
    new_samples: tuple[str, ...] = Field(
        (), description="Samples to keep out of the fits, and to estimate the mean response of."
    )

    @property
    def needs(self) -> list[list[str]]:
        """For each response, the variables without which a sample is dropped."""
        own = [(name, self.weights) for name in self.responses]
        return [[*filter(None, (*names, *self.covariates, self.feature_weights))] for names in own]

    @property
    def variables(self) -> list[str]:
        """Everything to look up in the sample sheet."""
        names = (*self.responses, *self.covariates, self.weights, self.feature_weights)
        return list(dict.fromkeys(name for name in names if name is not None))
