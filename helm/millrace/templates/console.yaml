{{- if .Values.console.enabled }}
{{- $console := .Values.console }}
{{- $id := list . "console" }}

{{- /* It gets each app's database under that app's name. It would show one that is listed twice, twice. */}}
{{- $databases := list }}
{{- $seen := list }}
{{- $connections := dict }}
{{- range $name, $app := include "millrace.apps" . | fromJson }}
  {{- $variables := include "millrace.appVariables" (list $ $app) | fromJson }}
  {{- if and $variables.DATABASE_URL (not (has $variables.DATABASE_URL $seen)) }}
    {{- $seen = append $seen $variables.DATABASE_URL }}
    {{- $prefix := include "millrace.databasePrefix" $name }}
    {{- $databases = append $databases (dict "envPrefix" $prefix) }}
    {{- range $variable, $source := $variables }}
      {{- if regexMatch "^DATABASE_(URL$|TLS_)|^TRIAL_PASSWORD$" $variable }}
        {{- $_ := set $connections (regexReplaceAll "^DATABASE" $variable $prefix) $source }}
      {{- end }}
    {{- end }}
  {{- end }}
{{- end }}
{{- if not $databases }}
  {{- fail "The console has nothing to show, as no app has a database. Turn console.enabled off." }}
{{- end }}
{{- $config := toYaml (dict "databases" $databases) }}

{{- $env := dict "PORT" $console.port "MILLRACE_CONSOLE_HOST" "0.0.0.0" }}
{{- $name := include "millrace.name" $id }}
{{- $_ := set $env "MILLRACE_CONSOLE_HOSTS" (printf "%s,%s.%s,%s.%s.svc" $name $name .Release.Namespace $name .Release.Namespace) }}
{{- with include "millrace.consoleUrl" . }}{{ $_ := set $env "MILLRACE_CONSOLE_URL" . }}{{ end }}
{{- if .Values.trial.enabled }}
  {{- $_ := set $connections "MILLRACE_CONSOLE_TOKEN" (include "millrace.trialKey" (list . "console-token") | fromJson) }}
{{- else if not (pick $console.secretEnv "MILLRACE_CONSOLE_TOKEN" "MILLRACE_CONSOLE_READ_TOKEN" "MILLRACE_CONSOLE_PROXY_SECRET") }}
  {{- fail "The console needs a credential. Set console.secretEnv.MILLRACE_CONSOLE_TOKEN to { secret: <name>, key: <key> }." }}
{{- end }}
{{- $variables := include "millrace.overlay" (list
  (include "millrace.serverVariables" (list . (list "registry")))
  (include "millrace.variables" (dict "env" $env))
  (include "millrace.variables" $console)
  (toJson $connections)) }}
{{- $command := concat .Values.cli (list "console" "--config" "/etc/millrace/console.yaml") }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "millrace.metadata" $id | nindent 2 }}
data:
  console.yaml: |
    {{- $config | nindent 4 }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "millrace.metadata" $id | nindent 2 }}
spec:
  replicas: 1
  selector:
    matchLabels:
      {{- include "millrace.selector" $id | nindent 6 }}
  template:
    metadata:
      {{- $checksums := dict "checksum/config" (sha256sum $config) "checksum/secrets" (include "millrace.secretsChecksum" (list . $variables)) }}
      {{- include "millrace.podMetadata" (list . "console" .Values.pod $checksums) | nindent 6 }}
    spec:
      {{- include "millrace.podSpec" (list . .Values.pod) | nindent 6 }}
        - name: console-config
          configMap: { name: {{ $name }} }
      containers:
        {{- $container := dict "name" "console" "image" .Values.image "command" $command "variables" $variables "resources" $console.resources "pod" .Values.pod }}
        - {{ include "millrace.container" $container | indent 10 | trim }}
            - { name: console-config, mountPath: /etc/millrace, readOnly: true }
          {{- /* It is needed most while a database is away, so it is ready whenever it answers. */}}
          {{- include "millrace.probes" (list $console.port "/healthz") | nindent 10 }}
---
{{ include "millrace.service" (list . "console" $console.port) }}
{{- if $console.ingress.host }}
---
{{ include "millrace.ingress" (list . "console" $console.ingress) }}
{{- end }}
{{- end }}
