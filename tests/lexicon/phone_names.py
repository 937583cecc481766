def names_of(phones):
    return ("<sil>", *(f"{unit}_{position}" for unit in phones.units for position in "BIES"))
