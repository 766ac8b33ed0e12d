-- Remove every key of a session, damaged or not. Only data of a newer release is spared.
if (tonumber(format) or 0) > tonumber(FORMAT) then return {'format', format} end
return {call('UNLINK', unpack(KEYS)) > 0 and 'deleted' or 'missing'}
