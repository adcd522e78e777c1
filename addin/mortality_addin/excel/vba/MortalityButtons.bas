' What the ribbon's buttons do in Excel. Python writes a workbook to a temporary folder, and its sheets are copied
' in whole, so no statement here writes to a cell of the user's.
Option Explicit
Option Private Module

Private Const BOX_TITLE As String = "Mortality"

' The state of one press, for TidyUp.
Private workFolder As String
Private workFiles As Collection
Private madeBook As Workbook

Public Sub PressButton(ByVal buttonName As String, ByVal buttonLabel As String, ByVal preparation As String)
    Dim hadUpdating As Boolean
    Dim hadEvents As Boolean
    Dim hadAlerts As Boolean
    Dim chosen As Variant
    Dim message As String
    Dim failure As String
    chosen = ""
    If preparation = "file" Then chosen = Application.GetOpenFilename()
    If VarType(chosen) <> vbString Then Exit Sub

    hadUpdating = Application.ScreenUpdating
    hadEvents = Application.EnableEvents
    hadAlerts = Application.DisplayAlerts
    Set workFiles = New Collection
    On Error GoTo Failed
    Application.EnableCancelKey = xlErrorHandler
    Application.StatusBar = "Mortality: " & buttonLabel & "..."
    Application.ScreenUpdating = False
    Application.EnableEvents = False
    Application.DisplayAlerts = False
    Exchange buttonName, preparation, CStr(chosen), message
Finished:
    On Error Resume Next
    TidyUp
    Application.DisplayAlerts = hadAlerts
    Application.EnableEvents = hadEvents
    Application.ScreenUpdating = hadUpdating
    Application.StatusBar = False
    If failure <> "" Then
        MsgBox buttonLabel & ": " & failure, vbExclamation, BOX_TITLE
    ElseIf message <> "" Then
        MsgBox message, vbInformation, BOX_TITLE
    End If
    Exit Sub
Failed:
    failure = Split(Err.Description & vbLf, vbLf)(0)
    If failure = "" Then failure = "Excel reported error " & Err.Number & "."
    Resume Finished
End Sub

' The request's lines and the reply's verbs are described in mortality_addin/ribbon/exchange.py.
Private Sub Exchange(ByVal buttonName As String, ByVal preparation As String, ByVal subject As String, ByRef message As String)
    Dim book As Workbook
    Dim oneSheet As Object
    Dim sheetNames As String
    Dim reply As String
    Dim instruction As Variant
    AllowNewStart
    If ActiveWorkbook Is Nothing Then Workbooks.Add
    Set book = ActiveWorkbook
    For Each oneSheet In book.Sheets
        sheetNames = sheetNames & oneSheet.Name & "/"
    Next oneSheet
    MakeWorkFolder
    If preparation = "copy" Then
        subject = workFolder & Application.PathSeparator & book.Name
        If book.Path = "" Then subject = subject & ".xlsx"
        workFiles.Add subject
        ' Or a MORT_DATA cell could stand for data that have since been changed.
        If Application.Calculation = xlCalculationManual Then Application.Calculate
        book.SaveCopyAs subject
    End If
    SendPress Join(Array(buttonName, workFolder, book.FullName, sheetNames, book.ActiveSheet.Name, subject, IIf(book.Date1904, "1904", "1900")), vbLf), reply
    For Each instruction In Split(reply, vbLf)
        If instruction <> "" Then Obey Split(instruction, vbTab), book, message
    Next instruction
End Sub

Private Sub Obey(ByVal fields As Variant, ByVal book As Workbook, ByRef message As String)
    Dim oneSheet As Object
    Select Case fields(0)
        Case "load"
            workFiles.Add fields(1)
            Set madeBook = Workbooks.Add(CStr(fields(1)))
        Case "formula"
            EnterFormula madeBook.Worksheets(CStr(fields(1))).Range(CStr(fields(2))), CStr(fields(3))
        Case "calculate"
            For Each oneSheet In madeBook.Worksheets
                oneSheet.Calculate
            Next oneSheet
        Case "append"
            If book.ProtectStructure Then Err.Raise 1000, , "The workbook is protected against new sheets."
            madeBook.Sheets.Copy After:=book.Sheets(book.Sheets.Count)
            madeBook.Close SaveChanges:=False
            Set madeBook = Nothing
            book.Activate
            ' Sheets copied together stay grouped, and what is typed would go into them all.
            book.ActiveSheet.Select
        Case "keep"
            Set madeBook = Nothing
        Case "say"
            If message <> "" Then message = message & vbLf & vbLf
            message = message & fields(1)
        Case Else
            Err.Raise 1000, , fields(UBound(fields))
    End Select
End Sub

' The cell is an Object because Excel 2016 and 2019 have no Formula2, and would not compile it on a Range.
Private Sub EnterFormula(ByVal cell As Object, ByVal formulaText As String)
    On Error GoTo OlderExcel
    cell.Formula2 = formulaText
    Exit Sub
OlderExcel:
    cell.Formula = formulaText
End Sub

Private Sub MakeWorkFolder()
    Dim root As String
    Dim folder As String
#If Mac Then
    root = Environ("TMPDIR")
#Else
    root = Environ("TEMP")
#End If
    If Right$(root, 1) <> Application.PathSeparator Then root = root & Application.PathSeparator
    folder = root & "mortality-" & CLng(Date) & "-" & CLng(Timer * 100)
    MkDir folder
    workFolder = folder
End Sub

Private Sub TidyUp()
    Dim oneFile As Variant
    On Error Resume Next
    If Not madeBook Is Nothing Then madeBook.Close SaveChanges:=False
    Set madeBook = Nothing
    For Each oneFile In workFiles
        Kill CStr(oneFile)
    Next oneFile
    If workFolder <> "" Then RmDir workFolder
    workFolder = ""
End Sub

Public Sub ExplainActiveCell()
    Dim reason As String
    On Error Resume Next
    AllowNewStart
    reason = "Select a cell first."
    ' Python knows the reasons only of the formulas that it has calculated since it started.
    ActiveCell.Calculate
    If Not ActiveCell Is Nothing Then reason = MORT_WHY(ActiveCell)
    MsgBox reason, vbInformation, BOX_TITLE
End Sub

Public Sub RecalculateWorkbooks()
    AllowNewStart
    Application.StatusBar = "Mortality: Recalculate..."
    RecalculateAll
    Application.StatusBar = False
End Sub

' Excel stores each formula with the add-in's path, which differs from one user to the next.
Public Sub RepairAddInLinks()
    Dim links As Variant
    Dim link As Variant
    Dim repaired As Long
    On Error GoTo Failed
    If Not ActiveWorkbook Is Nothing Then links = ActiveWorkbook.LinkSources(xlExcelLinks)
    If IsArray(links) Then
        For Each link In links
            If IsOtherCopy(CStr(link)) Then
                ActiveWorkbook.ChangeLink CStr(link), ThisWorkbook.FullName, xlLinkTypeExcelLinks
                repaired = repaired + 1
            End If
        Next link
    End If
    If repaired = 0 Then
        MsgBox "No formula here points to another copy of the add-in.", vbInformation, BOX_TITLE
    Else
        RecalculateWorkbooks
        MsgBox "The formulas now use the add-in on this computer.", vbInformation, BOX_TITLE
    End If
    Exit Sub
Failed:
    MsgBox "Repair links: " & Err.Description & " Unprotect the sheets and try again.", vbExclamation, BOX_TITLE
End Sub

Private Function IsOtherCopy(ByVal link As String) As Boolean
    Dim fileName As String
    If LCase$(link) = LCase$(ThisWorkbook.FullName) Then Exit Function
    fileName = LCase$(Mid$(link, InStrRev(Replace(link, "/", "\"), "\") + 1))
    IsOtherCopy = (fileName = "$FILE_NAME" Or fileName = LCase$(ThisWorkbook.Name))
End Function
