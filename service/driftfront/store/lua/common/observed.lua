-- Observation ids are remembered for an hour, and only the latest 250,000.
-- Reads and sets: the queue `observed` of META, and the fields that it lists.
-- Defines: OBSERVED_FIELD_SIZE, OBSERVATION_MEMORY, forget_observations.
local OBSERVED_FIELD_SIZE, OBSERVATION_MEMORY = 13, 3600000

-- Takes a bounded step, and returns when the next id is due to be forgotten, if there is one.
local function forget_observations(now)
  local size = OBSERVED_FIELD_SIZE
  local function forget(fields)
    for at = 1, #fields, size do drop(sub(fields, at, at + size - 1)) end
    return #fields
  end
  local _, next_due = pop('observed', now, forget, 2000 * size, 250000 * size)
  return next_due
end
