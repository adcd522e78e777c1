; The installer for one user. build.py defines VERSION, BUNDLE, OUTPUT, KILOBYTES and COMPRESSION.
; docs/it.md gives its flags and exit codes.

Target amd64-unicode
${COMPRESSION}
RequestExecutionLevel user
ManifestDPIAware true
AllowSkipFiles off

!include MUI2.nsh
!include LogicLib.nsh
!include FileFunc.nsh

!define PRODUCT "mortality-engine"
!define UNINSTALL_KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\${PRODUCT}"
!define ADD_IN "$APPDATA\Microsoft\Excel\XLSTART\mortality.xlam"
!define PYTHON "$INSTDIR\python\python.exe"
; Only a folder with this file in it is ever cleared.
!define MARK "$INSTDIR\${PRODUCT}.txt"
!define EXIT_IN_USE 3
!define EXIT_FOREIGN_FOLDER 4
!define EXIT_CHECK_FAILED 5

Name "${PRODUCT} ${VERSION}"
OutFile "${OUTPUT}"
InstallDir "$LOCALAPPDATA\Programs\${PRODUCT}"
InstallDirRegKey HKCU "${UNINSTALL_KEY}" InstallLocation

!define MUI_FINISHPAGE_TEXT "Start Excel, and look for the Mortality tab.$\n$\nIn a new terminal, try: mortality demo"
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

!macro Stop code message
    MessageBox MB_OK|MB_ICONSTOP "${message}" /SD IDOK
    SetErrorLevel ${code}
    Quit
!macroend

; Windows refuses to open a file for writing while it runs, or while Excel has it open.
!macro StopIfInUse file
    ${If} ${FileExists} "${file}"
        ClearErrors
        FileOpen $0 "${file}" a
        ${If} ${Errors}
            !insertmacro Stop ${EXIT_IN_USE} "${file} is in use. Close Excel and any mortality command, and try again."
        ${EndIf}
        FileClose $0
    ${EndIf}
!macroend

!macro RemoveFiles
    RMDir /r "$INSTDIR\python"
    RMDir /r "$INSTDIR\bin"
    RMDir /r "$INSTDIR\docs"
    RMDir /r "$INSTDIR\licences"
    Delete "$INSTDIR\README.md"
    Delete "$INSTDIR\install.log"
!macroend

!macro ChangePath verb
    nsExec::ExecToLog '"${PYTHON}" "$INSTDIR\python\user_path.py" ${verb} "$INSTDIR\bin"'
    Pop $0
    SendMessage ${HWND_BROADCAST} ${WM_SETTINGCHANGE} 0 "STR:Environment" /TIMEOUT=2000
!macroend

Section
    ${DirState} "$INSTDIR" $0
    ${If} $0 == 1
    ${AndIfNot} ${FileExists} "${MARK}"
        !insertmacro Stop ${EXIT_FOREIGN_FOLDER} "$INSTDIR holds other files. Choose an empty folder."
    ${EndIf}
    !insertmacro StopIfInUse "${PYTHON}"
    !insertmacro StopIfInUse "${ADD_IN}"

    ; An upgrade leaves no file of the earlier version, which Python might import.
    !insertmacro RemoveFiles
    SetOutPath "$INSTDIR"
    FileOpen $0 "${MARK}" w
    FileWrite $0 "${PRODUCT} ${VERSION}$\r$\n"
    FileClose $0
    WriteUninstaller "$INSTDIR\uninstall.exe"
    WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayName "${PRODUCT}"
    WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayVersion "${VERSION}"
    WriteRegStr HKCU "${UNINSTALL_KEY}" InstallLocation "$INSTDIR"
    WriteRegStr HKCU "${UNINSTALL_KEY}" UninstallString '"$INSTDIR\uninstall.exe"'
    WriteRegStr HKCU "${UNINSTALL_KEY}" QuietUninstallString '"$INSTDIR\uninstall.exe" /S'
    WriteRegDWORD HKCU "${UNINSTALL_KEY}" EstimatedSize ${KILOBYTES}
    WriteRegDWORD HKCU "${UNINSTALL_KEY}" NoModify 1
    WriteRegDWORD HKCU "${UNINSTALL_KEY}" NoRepair 1
    SetDetailsPrint textonly
    File /r "${BUNDLE}/*"
    SetDetailsPrint both
    !insertmacro ChangePath add

    DetailPrint "Building the Excel add-in, and checking it..."
    nsExec::Exec '"$SYSDIR\cmd.exe" /d /c "python\python.exe -X utf8 -m mortality_addin install >install.log 2>&1"'
    Pop $0
    ${If} $0 != 0
        !insertmacro Stop ${EXIT_CHECK_FAILED} \
            "The files are installed, but the Excel add-in failed a check. Send $INSTDIR\install.log to IT."
    ${EndIf}
SectionEnd

Section Uninstall
    ${IfNot} ${FileExists} "${MARK}"
        !insertmacro Stop ${EXIT_FOREIGN_FOLDER} "${PRODUCT} is not installed in $INSTDIR."
    ${EndIf}
    !insertmacro StopIfInUse "${PYTHON}"
    !insertmacro StopIfInUse "${ADD_IN}"
    nsExec::ExecToLog '"${PYTHON}" -m mortality_addin uninstall'
    Pop $0
    ; In case a policy has kept Python from running.
    Delete "${ADD_IN}"
    !insertmacro ChangePath remove
    !insertmacro RemoveFiles
    Delete "${MARK}"
    Delete "$INSTDIR\uninstall.exe"
    SetOutPath "$TEMP"
    RMDir "$INSTDIR"
    DeleteRegKey HKCU "${UNINSTALL_KEY}"
SectionEnd
