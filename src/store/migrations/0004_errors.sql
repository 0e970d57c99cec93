-- Why a run by hand failed, in its user's words.
ALTER TABLE samples ADD COLUMN error TEXT;
