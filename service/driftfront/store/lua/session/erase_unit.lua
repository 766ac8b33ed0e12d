-- Forgets a unit, and takes its digest off its pending records. Nothing else refers to it.
-- Reads: the format, the unit and those records. Sets: those, and removes one field of UNITS.
local digest = ARGV[1]

local refused = refusal()
if refused then return refused end
local packed = call('HGET', UNITS, digest)
if packed then
  local unit = read_unit(packed)
  for _, field in ipairs(unit.fields) do disown(field, digest) end
  for _, field in ipairs(unit.earlier) do disown(field, digest) end
end
plan_fields()
-- The last write gives WAIT something to confirm when this is the repeat of a lost call.
plan({'HDEL', UNITS, digest})
plan({'HSET', UNITS, '', ''})
commit()
return {'ok'}
