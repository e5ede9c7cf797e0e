read -r request && echo '{"id":1,"type":"ok"}'
